// What triggers tell every process, so that none has to poll. A notice only says that it is worth looking.
import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { query } from './database.js';
import { type DatabaseAddress, findPrimary, patience, prepareSession } from './primary.js';

const CHANNEL = 'shareflow';
const EVERYTHING = '*';
const ENDED = 'ended';

type TableTopic = 'relay' | 'labels' | 'events' | 'deliveries' | 'servers' | 'suspects' | 'schedules' | 'doctor';

/** `ended` is the end of any operation, and `ended ID` that of one. */
export type Topic = TableTopic | typeof ENDED | `${typeof ENDED} ${string}`;

const emitter = new EventEmitter().setMaxListeners(0);
let listeners = 0;

/** Whether notices reach this process now. */
export const isListening = (): boolean => listeners > 0;

/** Calls `hear` for these topics, and whenever a notice may have been missed. Returns a function that ends that. */
export function subscribe(topics: Topic[], hear: () => void): () => void {
  const names = [...topics, EVERYTHING];
  for (const name of names) emitter.on(name, hear);
  return () => names.forEach((name) => emitter.off(name, hear));
}

/** For a change that went past the triggers. */
export async function noticeEverything(): Promise<void> {
  await query('SELECT pg_notify($1, $2)', [CHANNEL, EVERYTHING]);
}

function pass({ payload = '' }: pg.Notification): void {
  emitter.emit(payload);
  if (payload.startsWith(`${ENDED} `)) emitter.emit(ENDED);
}

/** Passes notices on until `stop` fires. It throws when its connection is lost, or has fallen silent. */
export async function listenForNotices(address: DatabaseAddress, stop: AbortSignal): Promise<void> {
  const { answerMs } = patience;
  const connectionString = await findPrimary(address);
  const client = new pg.Client({
    connectionString,
    connectionTimeoutMillis: answerMs,
    query_timeout: answerMs,
    application_name: 'shareflow notices',
  });
  const over = new AbortController();
  const end = (): void => over.abort();
  client.on('error', end).on('end', end).on('notification', pass);
  stop.addEventListener('abort', end);
  let isCounted = false;
  try {
    await client.connect();
    await prepareSession(client);
    await client.query(`LISTEN ${CHANNEL}`);
    isCounted = Boolean(++listeners);
    emitter.emit(EVERYTHING);
    for (;;) {
      await sleep(answerMs, undefined, { signal: over.signal }).catch(() => undefined);
      if (stop.aborted) return;
      await client.query('');
    }
  } finally {
    if (isCounted) listeners--;
    stop.removeEventListener('abort', end);
    client.connection.stream.destroy();
  }
}

/** How long it is until the time that `sql` selects, by the database's clock. Without a time, for ever. */
export async function msUntil(sql: string, bind?: unknown[]): Promise<number> {
  const [row] = await query<{ ms: number | null }>(
    `SELECT 1000 * extract(epoch FROM (${sql}) - now())::float8 AS ms`,
    bind,
  );
  return row?.ms ?? Infinity;
}
