import { type CreationOptional, DataTypes, type Sequelize } from 'sequelize';
import type { Metadata } from '../domain/values.js';
import { BOOLEAN, defaulting, JSONB, nullable, Resource, resourceColumns, TEXT } from './columns.js';

export class ShareType extends Resource<ShareType> {
  declare name: string;
  declare description: string | null;
  declare isPublic: boolean;
  declare extraSpecs: Metadata;
  /** The projects that may use it while it is private. */
  declare projectIds: CreationOptional<string[]>;

  isOpenTo(projectId: string): boolean {
    return this.isPublic || this.projectIds.includes(projectId);
  }

  static define(sequelize: Sequelize): void {
    ShareType.init(
      {
        ...resourceColumns(),
        name: TEXT,
        description: nullable(TEXT),
        isPublic: BOOLEAN,
        extraSpecs: JSONB,
        projectIds: defaulting(DataTypes.ARRAY(TEXT), []),
      },
      { sequelize },
    );
  }
}
