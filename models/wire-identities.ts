import type { WireIdentities, WireIdentity } from '../domain/wire-identity.js';
import { query } from './database.js';

const COLUMNS = 'fsid, export_id AS "exportId"';
const IN_USE = 'server = $1 AND id = $2 AND retired_at IS NULL';

export function wireIdentitiesOf(server: string): WireIdentities {
  return {
    async find(id) {
      return (await query<WireIdentity>(`SELECT ${COLUMNS} FROM wire_identities WHERE ${IN_USE}`, [server, id]))[0];
    },

    async claim(id, { fsid, exportId }) {
      const [claimed] = await query<WireIdentity>(
        `INSERT INTO wire_identities (server, id, fsid, export_id) VALUES ($1, $2, $3, $4)
         ON CONFLICT DO NOTHING RETURNING ${COLUMNS}`,
        [server, id, fsid, exportId],
      );
      return claimed ?? this.find(id);
    },

    async retire(id) {
      await query(
        `WITH nothing_to_keep AS (DELETE FROM wire_identities WHERE ${IN_USE} AND export_id IS NULL)
         UPDATE wire_identities SET retired_at = now() WHERE ${IN_USE} AND export_id IS NOT NULL`,
        [server, id],
      );
    },

    async freeOldest() {
      const [freed] = await query<{ exportId: number }>(
        `DELETE FROM wire_identities WHERE ctid =
           (SELECT ctid FROM wire_identities WHERE server = $1 AND retired_at IS NOT NULL ORDER BY retired_at LIMIT 1)
         RETURNING ${COLUMNS}`,
        [server],
      );
      return freed?.exportId;
    },
  };
}

const nameOfShareServer = (id: string): string => `share server ${id}`;

export const wireIdentitiesOfShareServer = (id: string): WireIdentities => wireIdentitiesOf(nameOfShareServer(id));

export async function forgetWireIdentitiesOfShareServer(id: string): Promise<void> {
  await query('DELETE FROM wire_identities WHERE server = $1', [nameOfShareServer(id)]);
}
