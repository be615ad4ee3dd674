import { type InferAttributes, type InferCreationAttributes, Model, type Sequelize } from 'sequelize';
import { ARRAY, DATE, INTEGER, key, TEXT, UUID } from './columns.js';

/** Where a worker serves the files of backups and snapshots to API processes, for as long as it renews its row. */
export class FileServer extends Model<InferAttributes<FileServer>, InferCreationAttributes<FileServer>> {
  declare id: string;
  declare backends: string[];
  declare host: string;
  declare port: number;
  /** The key that both ends of a connection must know. */
  declare secret: string;
  declare expiresAt: Date;

  static define(sequelize: Sequelize): void {
    FileServer.init(
      { id: key(UUID), backends: ARRAY(TEXT), host: TEXT, port: INTEGER, secret: TEXT, expiresAt: DATE },
      { sequelize, timestamps: false },
    );
  }
}
