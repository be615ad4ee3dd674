// Share types, group types and QoS types: named sets of specs, which administrators keep.
import { type CreationOptional, DataTypes, type ModelAttributes, type Sequelize } from 'sequelize';
import type { Metadata } from '../domain/values.js';
import { BOOLEAN, defaulting, JSONB, nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';

export abstract class SpecSet extends Resource<SpecSet> {
  declare name: string;
  declare description: string | null;
  declare isPublic: boolean;
  declare extraSpecs: Metadata;
  /** The projects that may use it while it is private. */
  declare projectIds: CreationOptional<string[]>;
  /** Of a group type: the share types that its groups may hold. */
  declare shareTypeIds: CreationOptional<string[]>;

  isOpenTo(projectId: string): boolean {
    return this.isPublic || this.projectIds.includes(projectId);
  }
}

function columns(): ModelAttributes<SpecSet> {
  return {
    ...resourceColumns(),
    name: TEXT,
    description: nullable(TEXT),
    isPublic: BOOLEAN,
    extraSpecs: JSONB,
    projectIds: defaulting(DataTypes.ARRAY(TEXT), []),
    shareTypeIds: defaulting(DataTypes.ARRAY(UUID), []),
  };
}

export class ShareType extends SpecSet {
  static define(sequelize: Sequelize): void {
    ShareType.init(columns(), { sequelize });
  }
}

export class GroupType extends SpecSet {
  static define(sequelize: Sequelize): void {
    GroupType.init(columns(), { sequelize });
  }
}

export class QosType extends SpecSet {
  static define(sequelize: Sequelize): void {
    QosType.init(columns(), { sequelize });
  }
}
