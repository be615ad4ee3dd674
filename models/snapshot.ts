import { type CreationOptional, DataTypes, type NonAttribute, type Sequelize } from 'sequelize';
import type { SnapshotStatus } from '../domain/share-states.js';
import type { Metadata } from '../domain/values.js';
import { defaulting, INTEGER, JSONB, nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';
import { ShareInstance } from './share-instance.js';

export class Snapshot extends Resource<Snapshot> {
  declare shareId: string;
  /** The API shows a snapshot as having one instance, on its share's active one. This is that instance's id. */
  declare instanceId: CreationOptional<string>;
  /** Set if it is mountable. */
  declare exportPath: string | null;
  declare scheduleId: string | null;
  declare groupSnapshotId: string | null;
  declare projectId: string;
  declare userId: string;
  declare name: string | null;
  declare description: string | null;
  /** The share's size when the snapshot was taken. */
  declare size: number;
  declare protocol: string;
  declare status: SnapshotStatus;
  declare metadata: Metadata;
  /** Its name on the backend, once it exists there. */
  declare providerLocation: string | null;
  /** What Manila showed as that, which may be empty, if the snapshot came from there. */
  declare importedLocation: string | null;
  /** The one operation that may change the snapshot's state. */
  declare operationId: string | null;

  declare shareInstance?: NonAttribute<ShareInstance>;

  get shownLocation(): NonAttribute<string | null> {
    return this.importedLocation === '' ? null : (this.importedLocation ?? this.providerLocation);
  }

  static define(sequelize: Sequelize): void {
    Snapshot.init(
      {
        ...resourceColumns(),
        shareId: UUID,
        instanceId: defaulting(UUID, DataTypes.UUIDV4),
        exportPath: nullable(TEXT),
        scheduleId: nullable(UUID),
        groupSnapshotId: nullable(UUID),
        projectId: TEXT,
        userId: TEXT,
        name: nullable(TEXT),
        description: nullable(TEXT),
        size: INTEGER,
        protocol: TEXT,
        status: TEXT,
        metadata: JSONB,
        providerLocation: nullable(TEXT),
        importedLocation: nullable(TEXT),
        operationId: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
