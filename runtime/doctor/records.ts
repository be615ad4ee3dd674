// What the doctor reads of the database to compare with storage, a part at a time.
import { leftoverIds } from '../../commands/clean-up/leftovers.js';
import { groupBy, isUuid } from '../../domain/values.js';
import { AccessRule } from '../../models/access-rule.js';
import { Backup } from '../../models/backup.js';
import { inBatches } from '../../models/batches.js';
import { query } from '../../models/database.js';
import { ShareInstance } from '../../models/share-instance.js';
import { Snapshot } from '../../models/snapshot.js';

export interface ShareRecords {
  instances: Pick<ShareInstance, 'id'>[];
  snapshots: Snapshot[];
  rules: AccessRule[];
  backups: Backup[];
}

const idsOf = async (sql: string, bind?: unknown[]): Promise<Set<string>> =>
  new Set((await query<{ id: string }>(sql, bind)).map(({ id }) => id));

/** What an operation is changing, or a clean-up is yet to deal with. Nothing certain can be said of it. */
export async function readChanging(): Promise<Set<string>> {
  const changing = await idsOf(
    `SELECT unnest(ARRAY[resource_id, input->>'shareId', input->>'scratchId', input#>>'{restoration,scratchId}']) AS id
       FROM operations WHERE finished_at IS NULL AND deadline IS NULL AND kind <> 'cleanUp'
     UNION ALL SELECT share_id::text FROM snapshots WHERE id IN (
       SELECT resource_id::uuid FROM operations WHERE finished_at IS NULL AND resource_type = 'snapshot' AND kind <> 'cleanUp')
     UNION ALL SELECT share_id::text FROM share_instances WHERE status IN ('server_migrating', 'migrating_to')
     UNION ALL SELECT share_id::text FROM snapshots WHERE operation_id IS NOT NULL`,
  );
  for (const id of await leftoverIds()) changing.add(id);
  return changing;
}

export async function instancesByPool(): Promise<Map<string, number>> {
  const rows = await query<{ pool: string; count: number }>(
    'SELECT pool, count(*)::float8 AS count FROM share_instances WHERE pool IS NOT NULL GROUP BY 1',
  );
  return new Map(rows.map(({ pool, count }) => [pool, count]));
}

export async function* instancesIn(pool: string): AsyncGenerator<{ instance: ShareInstance; records: ShareRecords }[]> {
  for await (const batch of inBatches(ShareInstance, { where: { pool }, include: ['share', 'shareType', 'server'] })) {
    const where = { shareId: batch.map(({ shareId }) => shareId) };
    const byShare = <Row extends { shareId: string }>(rows: Row[]): ((id: string) => Row[]) => {
      const groups = groupBy(rows, ({ shareId }) => shareId);
      return (id) => groups.get(id) ?? [];
    };
    const instances = byShare(await ShareInstance.findAll({ where, attributes: ['id', 'shareId'] }));
    const snapshots = byShare(await Snapshot.findAll({ where }));
    const rules = byShare(await AccessRule.findAll({ where }));
    const backups = byShare(await Backup.findAll({ where }));
    yield batch.map((instance) => {
      const { shareId: id } = instance;
      const records = { instances: instances(id), snapshots: snapshots(id), rules: rules(id), backups: backups(id) };
      return { instance, records };
    });
  }
}

/** Those of the ids that name the folder of a server or of a group. */
export function foldersAmong(ids: string[]): Promise<Set<string>> {
  return idsOf(
    `SELECT identifier::text AS id FROM share_servers WHERE identifier::text = ANY($1)
     UNION ALL SELECT id::text FROM share_groups WHERE id = ANY($2)`,
    [ids, ids.filter(isUuid)],
  );
}

/** Those of the ids that an instance or a snapshot has. */
export function exportablesAmong(ids: string[]): Promise<Set<string>> {
  return idsOf(
    'SELECT id FROM share_instances WHERE id = ANY($1) UNION ALL SELECT id FROM snapshots WHERE id = ANY($1)',
    [ids.filter(isUuid)],
  );
}
