import type { CreationOptional, Sequelize } from 'sequelize';
import type { Metadata } from '../domain/values.js';
import { BOOLEAN, defaulting, JSONB, Resource, resourceColumns, TEXT, UUID } from './columns.js';

export class ExportLocation extends Resource<ExportLocation> {
  declare instanceId: string;
  declare path: string;
  /** Only a share that came from Manila has such a one, besides the one that its clients mount. */
  declare adminOnly: CreationOptional<boolean>;
  declare preferred: CreationOptional<boolean>;
  declare metadata: CreationOptional<Metadata>;

  static define(sequelize: Sequelize): void {
    ExportLocation.init(
      {
        ...resourceColumns(),
        instanceId: UUID,
        path: TEXT,
        adminOnly: defaulting(BOOLEAN, false),
        preferred: defaulting(BOOLEAN, true),
        metadata: defaulting(JSONB, {}),
      },
      { sequelize },
    );
  }
}

/** Its id and its times are its instance's, so that a label can tell of it before it is saved. */
export const firstLocationOf = ({ id, createdAt }: { id: string; createdAt: Date }, path: string): ExportLocation =>
  ExportLocation.build({ id, instanceId: id, path, createdAt, updatedAt: createdAt });
