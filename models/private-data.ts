import { type InferAttributes, type InferCreationAttributes, Model, type Sequelize } from 'sequelize';
import type { PrivateDataStore } from '../domain/private-data.js';
import { key, TEXT } from './columns.js';
import { query, transaction } from './database.js';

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

const OF_ENTITY = 'driver_private_data WHERE backend = $1 AND entity_id = $2';
const UPSERT = `INSERT INTO driver_private_data (backend, entity_id, key, value) SELECT $1, $2, key, value FROM json_each_text($3)
  ON CONFLICT (backend, entity_id, key) DO UPDATE SET value = excluded.value`;

/** SQL, because nearly every storage command has one of these before it. */
export const sqlPrivateDataStore: PrivateDataStore = {
  async read(backend, entityId) {
    const rows = await query<{ key: string; value: string }>(`SELECT key, value FROM ${OF_ENTITY}`, [
      backend,
      entityId,
    ]);
    return Object.fromEntries(rows.map((row) => [row.key, row.value]));
  },

  async write(backend, entityId, details, replace) {
    const upsert = (): Promise<unknown> => query(UPSERT, [backend, entityId, JSON.stringify(details)]);
    await (replace ? transaction(() => this.remove(backend, entityId).then(upsert)) : upsert());
  },

  async remove(backend, entityId, name) {
    await query(`DELETE FROM ${OF_ENTITY} AND key = coalesce($3, key)`, [backend, entityId, name ?? null]);
  },
};
