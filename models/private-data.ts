import { type InferAttributes, type InferCreationAttributes, Model, type Sequelize } from 'sequelize';
import type { PrivateDataStore } from '../domain/private-data.js';
import { key, TEXT } from './columns.js';
import { transaction } from './database.js';

export class PrivateDatum extends Model<InferAttributes<PrivateDatum>, InferCreationAttributes<PrivateDatum>> {
  declare backend: string;
  declare entityId: string;
  declare key: string;
  declare value: string;

  static define(sequelize: Sequelize): void {
    PrivateDatum.init(
      { backend: key(), entityId: key(), key: key(), value: TEXT },
      { sequelize, tableName: 'driver_private_data', timestamps: false },
    );
  }
}

export const sqlPrivateDataStore: PrivateDataStore = {
  async read(backend, entityId) {
    const rows = await PrivateDatum.findAll({ where: { backend, entityId } });
    return Object.fromEntries(rows.map((row) => [row.key, row.value]));
  },

  async write(backend, entityId, details, replace) {
    const rows = Object.entries(details).map(([name, value]) => ({ backend, entityId, key: name, value }));
    const upsert = (): Promise<unknown> => PrivateDatum.bulkCreate(rows, { updateOnDuplicate: ['value'] });
    await (replace ? transaction(() => this.remove(backend, entityId).then(upsert)) : upsert());
  },

  async remove(backend, entityId, name) {
    await PrivateDatum.destroy({ where: { backend, entityId, ...(name !== undefined && { key: name }) } });
  },
};
