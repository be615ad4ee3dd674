// The outbox. An event is written with the change that it tells of, and addressed to the listeners afterwards.
import { execute, query } from './database.js';

export interface Delivery {
  id: string;
  type: string;
  subject: string;
  data: object;
  createdAt: Date;
}

export async function recordEvent(type: string, subject: string, data: object): Promise<void> {
  await execute('INSERT INTO events VALUES (gen_random_uuid(), $1, $2, $3, false, clock_timestamp())', [
    type,
    subject,
    JSON.stringify(data),
  ]);
}

export async function addressEvents(listeners: string[]): Promise<void> {
  await query(
    `WITH fresh AS (
       UPDATE events SET addressed = true
        WHERE id IN (SELECT id FROM events WHERE NOT addressed LIMIT 5000 FOR UPDATE SKIP LOCKED) RETURNING id, created_at)
     INSERT INTO event_deliveries (event_id, listener, due_at)
     SELECT id, listener, created_at FROM fresh, unnest($1::text[]) AS listener`,
    [listeners],
  );
}

/** Takes the oldest due delivery and books its retry, so that a crash in mid-delivery repeats it. */
export async function claimDelivery(listener: string): Promise<Delivery | undefined> {
  const [delivery] = await query<Delivery>(
    `UPDATE event_deliveries
        SET attempts = attempts + 1, due_at = now() + make_interval(secs => least(600, 2 ^ least(attempts + 1, 10)))
       FROM events
      WHERE events.id = event_id AND listener = $1 AND event_id = (
            SELECT event_id FROM event_deliveries WHERE listener = $1 AND due_at <= now()
             ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
     RETURNING id, type, subject, data, created_at AS "createdAt"`,
    [listener],
  );
  return delivery;
}

export async function confirmDelivery(listener: string, eventId: string): Promise<void> {
  await query('DELETE FROM event_deliveries WHERE listener = $1 AND event_id = $2', [listener, eventId]);
}
