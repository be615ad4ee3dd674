import type { PrivateDataStore } from '../domain/private-data.js';
import { query, transaction } from './database.js';

export const sqlPrivateDataStore: PrivateDataStore = {
  async read(backend, entityId) {
    const rows = await query<{ key: string; value: string }>(
      'SELECT key, value FROM driver_private_data WHERE backend = $1 AND entity_id = $2',
      [backend, entityId],
    );
    return Object.fromEntries(rows.map(({ key, value }) => [key, value]));
  },

  async write(backend, entityId, details, replace) {
    const upsert = (): Promise<unknown> =>
      query(
        `INSERT INTO driver_private_data SELECT $1, $2, key, value FROM json_each_text($3)
         ON CONFLICT (backend, entity_id, key) DO UPDATE SET value = excluded.value`,
        [backend, entityId, JSON.stringify(details)],
      );
    await (replace ? transaction(() => this.remove(backend, entityId).then(upsert)) : upsert());
  },

  async remove(backend, entityId, key) {
    await query(
      'DELETE FROM driver_private_data WHERE backend = $1 AND entity_id = $2 AND ($3::text IS NULL OR key = $3)',
      [backend, entityId, key ?? null],
    );
  },
};
