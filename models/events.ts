// The outbox. An event is written with the change that it tells of, and addressed to the listeners afterwards.
import { type InferAttributes, type InferCreationAttributes, Model, type Sequelize } from 'sequelize';
import { key, UUID } from './columns.js';
import { query } from './database.js';
import { msUntil } from './notices.js';

export class EventDelivery extends Model<InferAttributes<EventDelivery>, InferCreationAttributes<EventDelivery>> {
  declare eventId: string;
  declare listener: string;

  static define(sequelize: Sequelize): void {
    EventDelivery.init({ eventId: key(UUID), listener: key() }, { sequelize, timestamps: false });
  }
}

export interface Delivery {
  id: string;
  type: string;
  subject: string;
  data: object;
  createdAt: Date;
}

/** SQL, for the database's clock, whose microseconds keep the events of one transaction in order. */
export async function recordEvent(type: string, subject: string, data: object): Promise<void> {
  await query(
    'INSERT INTO events (id, type, subject, data, created_at) VALUES (gen_random_uuid(), $1, $2, $3, clock_timestamp())',
    [type, subject, JSON.stringify(data)],
  );
}

const BATCH = 5000;

/** Returns whether any may be left. SQL, because thousands of rows go from one table to the other. */
export async function addressEvents(listeners: string[]): Promise<boolean> {
  const [batch] = await query<{ isFull: boolean }>(
    `WITH fresh AS (
       UPDATE events SET addressed = true
        WHERE id IN (SELECT id FROM events WHERE NOT addressed LIMIT $2 FOR UPDATE SKIP LOCKED) RETURNING id, created_at),
     deliveries AS (
       INSERT INTO event_deliveries (event_id, listener, due_at)
       SELECT id, listener, created_at FROM fresh, unnest($1::text[]) AS listener)
     SELECT count(*) = $2 AS "isFull" FROM fresh`,
    [listeners, BATCH],
  );
  return batch?.isFull ?? false;
}

export function msUntilDeliveryIsDue(listener: string): Promise<number> {
  return msUntil('SELECT min(due_at) FROM event_deliveries WHERE listener = $1', [listener]);
}

/**
 * Takes the oldest due delivery and books its retry, so that a crash in mid-delivery repeats it.
 * SQL, because that takes one statement.
 */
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
  await EventDelivery.destroy({ where: { listener, eventId } });
}
