import type { CreationOptional, Sequelize } from 'sequelize';
import type { Metadata } from '../domain/values.js';
import { defaulting, JSONB, Resource, resourceColumns, TEXT, UUID } from './columns.js';

export class ExportLocation extends Resource<ExportLocation> {
  declare instanceId: string;
  declare path: string;
  declare metadata: CreationOptional<Metadata>;

  static define(sequelize: Sequelize): void {
    ExportLocation.init(
      { ...resourceColumns(), instanceId: UUID, path: TEXT, metadata: defaulting(JSONB, {}) },
      { sequelize },
    );
  }
}
