import { DataTypes, type NonAttribute, type Sequelize } from 'sequelize';
import type { GroupStatus, TaskState } from '../domain/share-states.js';
import { nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';
import { Snapshot } from './snapshot.js';

/** Shares in one pool, of which snapshots can be taken together. */
export class ShareGroup extends Resource<ShareGroup> {
  declare projectId: string;
  declare userId: string;
  declare name: string | null;
  declare description: string | null;
  declare status: GroupStatus;
  declare groupTypeId: string;
  declare shareTypeIds: string[];
  declare networkId: string | null;
  declare serverId: string | null;
  declare pool: string | null;
  declare zone: string | null;
  declare consistentSnapshots: string | null;
  declare sourceSnapshotId: string | null;
  /** Of its latest migration. */
  declare taskState: TaskState | null;
  declare operationId: string | null;

  static define(sequelize: Sequelize): void {
    ShareGroup.init(
      {
        ...resourceColumns(),
        projectId: TEXT,
        userId: TEXT,
        name: nullable(TEXT),
        description: nullable(TEXT),
        status: TEXT,
        groupTypeId: UUID,
        shareTypeIds: DataTypes.ARRAY(UUID),
        networkId: nullable(UUID),
        serverId: nullable(UUID),
        pool: nullable(TEXT),
        zone: nullable(TEXT),
        consistentSnapshots: nullable(TEXT),
        sourceSnapshotId: nullable(UUID),
        taskState: nullable(TEXT),
        operationId: nullable(TEXT),
      },
      { sequelize },
    );
  }
}

/** Its members are rows of `snapshots`, which the API shows nowhere else and quota does not count. */
export class GroupSnapshot extends Resource<GroupSnapshot> {
  declare groupId: string;
  declare projectId: string;
  declare userId: string;
  declare name: string | null;
  declare description: string | null;
  declare status: GroupStatus;
  declare operationId: string | null;

  declare members?: NonAttribute<Snapshot[]>;

  static define(sequelize: Sequelize): void {
    GroupSnapshot.init(
      {
        ...resourceColumns(),
        groupId: UUID,
        projectId: TEXT,
        userId: TEXT,
        name: nullable(TEXT),
        description: nullable(TEXT),
        status: TEXT,
        operationId: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
