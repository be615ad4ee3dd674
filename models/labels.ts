// Which volumes' labels are due to be written, and when each last was. Triggers note the first.
import { query } from './database.js';
import { msUntil } from './notices.js';

const DUE_IN_POOLS = `labels_due JOIN share_instances ON share_instances.id = instance_id JOIN shares ON shares.id = share_id
  WHERE pool LIKE $1 AND provisioned AND NOT outdated`;

/** SQL throughout, because these rows have no life of their own. */
export async function labelsDue(pools: string, limit: number): Promise<Map<string, string[]>> {
  const rows = await query<{ instanceId: string; ids: string[] }>(
    `SELECT instance_id AS "instanceId", array_agg(labels_due.id) AS ids
       FROM ${DUE_IN_POOLS} AND labels_due.created_at <= now() GROUP BY 1 ORDER BY min(labels_due.created_at) LIMIT $2`,
    [pools, limit],
  );
  return new Map(rows.map(({ instanceId, ids }) => [instanceId, ids]));
}

export function msUntilLabelIsDue(pools: string): Promise<number> {
  return msUntil(`SELECT min(labels_due.created_at) FROM ${DUE_IN_POOLS}`, [pools]);
}

export async function markLabelsDone(ids: string[]): Promise<void> {
  await query('DELETE FROM labels_due WHERE id = ANY($1)', [ids]);
}

/** For a volume that was made with its label: withdraws this transaction's notes, and leaves those of other changes. */
export async function keepFirstLabel(instanceId: string): Promise<void> {
  await query(
    `DELETE FROM labels_due WHERE instance_id = $1 AND xmin = pg_current_xact_id()::xid
        AND EXISTS (SELECT FROM labels_written WHERE instance_id = $1)`,
    [instanceId],
  );
}

export async function postponeLabels(ids: string[], seconds: number): Promise<void> {
  await query('UPDATE labels_due SET created_at = now() + make_interval(secs => $2) WHERE id = ANY($1)', [
    ids,
    seconds,
  ]);
}

export async function markLabelsDue(instanceIds: string[]): Promise<void> {
  await query('INSERT INTO labels_due (instance_id) SELECT unnest($1::uuid[])', [instanceIds]);
}

/** Recorded before the label is written, so a later label than this was written under another database. */
export async function stampLabel(instanceId: string, atLeast = 0): Promise<number> {
  const [row] = await query<{ writtenAt: Date }>(
    `INSERT INTO labels_written AS known VALUES ($1, greatest(date_trunc('milliseconds', clock_timestamp()), $2))
     ON CONFLICT (instance_id) DO UPDATE SET written_at = greatest(excluded.written_at, known.written_at + '1 ms')
     RETURNING written_at AS "writtenAt"`,
    [instanceId, new Date(atLeast)],
  );
  return Number(row?.writtenAt);
}

/** They outlast their instances, so that what is left of a deleted one is not taken for news. */
export async function labelStamps(instanceIds: string[]): Promise<Map<string, number>> {
  const rows = await query<{ id: string; writtenAt: Date }>(
    'SELECT instance_id AS id, written_at AS "writtenAt" FROM labels_written WHERE instance_id = ANY($1)',
    [instanceIds],
  );
  return new Map(rows.map(({ id, writtenAt }) => [id, writtenAt.getTime()]));
}
