// What a takeover remembers, so that it can be run again, and undone.
import { type InferAttributes, type InferCreationAttributes, Model, type Sequelize } from 'sequelize';
import { key, TEXT, UUID } from './columns.js';

/** It outlives its share, so that one which was deleted here is not taken a second time. */
export class ImportedShare extends Model<InferAttributes<ImportedShare>, InferCreationAttributes<ImportedShare>> {
  declare shareId: string;
  /** Manila's `HOST@BACKEND`. */
  declare service: string;
  /** Of its records as they were taken. */
  declare fingerprint: string;

  static define(sequelize: Sequelize): void {
    ImportedShare.init({ shareId: key(UUID), service: TEXT, fingerprint: TEXT }, { sequelize, timestamps: false });
  }
}

/** An entry of Keystone's catalog, as it was while it led to Manila. */
export class FormerEndpoint extends Model<InferAttributes<FormerEndpoint>, InferCreationAttributes<FormerEndpoint>> {
  declare id: string;
  declare url: string;

  static define(sequelize: Sequelize): void {
    FormerEndpoint.init({ id: key(), url: TEXT }, { sequelize, timestamps: false });
  }
}
