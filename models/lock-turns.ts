// For each lock, the latest attempt of a job's step that has had it.
import { query } from './database.js';

export interface Attempt {
  operationId: string;
  step: string;
  /** By Temporal's clock, which orders attempts across workers and across runs of a workflow. */
  scheduledAt: Date;
}

/** Returns false if a later attempt has had the lock. Plain SQL, for an upsert with a condition. */
export async function takeTurn({ operationId, step, scheduledAt }: Attempt, lock: string): Promise<boolean> {
  const taken = await query(
    `INSERT INTO lock_turns AS known (operation_id, step, lock, scheduled_at) VALUES ($1, $2, $3, $4)
     ON CONFLICT (operation_id, step, lock) DO UPDATE SET scheduled_at = excluded.scheduled_at
      WHERE known.scheduled_at <= excluded.scheduled_at RETURNING lock`,
    [operationId, step, lock, scheduledAt],
  );
  return taken.length > 0;
}
