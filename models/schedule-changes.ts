// Which schedules Temporal has yet to be told of. A trigger notes them. SQL, because these rows have no life of their own.
import { query } from './database.js';

export interface ScheduleTimes {
  id: string;
  cron: string;
  timeZone: string;
}

/** Removes the oldest changes, in the caller's transaction. Each has the times from before it. */
export function takeScheduleChanges(limit: number): Promise<ScheduleTimes[]> {
  return query<ScheduleTimes>(
    `DELETE FROM schedule_changes WHERE id IN (SELECT id FROM schedule_changes ORDER BY id LIMIT $1)
     RETURNING schedule_id AS id, cron, time_zone AS "timeZone"`,
    [limit],
  );
}

export async function noteSchedulesChanged(ids: string[]): Promise<void> {
  await query(
    'INSERT INTO schedule_changes (schedule_id, cron, time_zone) SELECT id, cron, time_zone FROM schedules WHERE id = ANY($1)',
    [ids],
  );
}

/** Whether it falls to the caller to compare all schedules with Temporal's. Nobody else does for `leaseSeconds`. */
export async function claimComparison(leaseSeconds: number): Promise<boolean> {
  const claim = `UPDATE schedule_comparison SET due_at = now() + make_interval(secs => $1) WHERE due_at <= now() RETURNING 1`;
  return (await query(claim, [leaseSeconds])).length > 0;
}

/** Unless one has been asked for meanwhile, which the time `epoch` says. */
export async function postponeComparison(seconds: number): Promise<void> {
  await query(`UPDATE schedule_comparison SET due_at = now() + make_interval(secs => $1) WHERE due_at <> 'epoch'`, [
    seconds,
  ]);
}
