import { query } from './database.js';

export interface Retention {
  eventSeconds: number;
  operationSeconds: number;
}

const BATCH = 5000;

/** SQL, because Sequelize can limit a delete only by a primary key, which not all of these tables have. */
async function deleteAll(table: string, condition: string, bind?: unknown[]): Promise<void> {
  const batch = `DELETE FROM ${table} WHERE ctid IN (SELECT ctid FROM ${table} WHERE ${condition} LIMIT ${BATCH})`;
  while ((await query(`${batch} RETURNING 1`, bind)).length === BATCH);
}

export async function deleteExpiredRows({ eventSeconds, operationSeconds }: Retention): Promise<void> {
  for (const table of ['messages', 'tokens', 'failed_attempts', 'quota_reservations', 'file_servers']) {
    await deleteAll(table, 'expires_at < now()');
  }
  await deleteAll(
    'labels_due',
    `NOT EXISTS (SELECT FROM share_instances WHERE id = instance_id AND (provisioned OR status = 'creating'))`,
  );
  await deleteAll('events', 'created_at < now() - make_interval(secs => $1)', [eventSeconds]);
  // A running evacuation counts on its finished migrations.
  await deleteAll(
    'operations',
    `finished_at < now() - make_interval(secs => $1)
     AND NOT EXISTS (SELECT FROM operations AS parent WHERE parent.id = operations.parent_id AND parent.finished_at IS NULL)`,
    [operationSeconds],
  );
  await deleteAll(
    'lock_turns',
    `scheduled_at < now() - make_interval(secs => $1) AND NOT EXISTS (SELECT FROM operations WHERE id = operation_id)`,
    [operationSeconds],
  );
}
