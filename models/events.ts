// The outbox. An event is written with the change that it tells of, and addressed to the listeners afterwards.
import {
  type CreationOptional,
  fn,
  type InferAttributes,
  type InferCreationAttributes,
  Model,
  type Sequelize,
} from 'sequelize';
import { DATE, defaulting, JSONB, key, resourceColumns, TEXT, UUID } from './columns.js';
import { query } from './database.js';

export class OutboxEvent extends Model<InferAttributes<OutboxEvent>, InferCreationAttributes<OutboxEvent>> {
  declare id: CreationOptional<string>;
  declare type: string;
  declare subject: string;
  declare data: object;
  declare createdAt: CreationOptional<Date>;

  static define(sequelize: Sequelize): void {
    // The database's clock has microseconds, which keep the events of one transaction in order.
    const createdAt = defaulting(DATE, fn('clock_timestamp'));
    OutboxEvent.init(
      { id: resourceColumns().id, type: TEXT, subject: TEXT, data: JSONB, createdAt },
      { sequelize, tableName: 'events', timestamps: false },
    );
  }
}

export class EventDelivery extends Model<InferAttributes<EventDelivery>, InferCreationAttributes<EventDelivery>> {
  declare eventId: string;
  declare listener: string;

  static define(sequelize: Sequelize): void {
    EventDelivery.init({ eventId: key(UUID), listener: key() }, { sequelize, timestamps: false });
  }
}

export type Delivery = InferAttributes<OutboxEvent>;

export async function recordEvent(type: string, subject: string, data: object): Promise<void> {
  await OutboxEvent.create({ type, subject, data });
}

/** SQL, because thousands of rows go from one table to the other without leaving the database. */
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
