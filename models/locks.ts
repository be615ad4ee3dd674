import { setTimeout as sleep } from 'node:timers/promises';
import PQueue from 'p-queue';
import pg from 'pg';
import { NoCopySlot, Unavailable } from '../domain/errors.js';
import { query } from './database.js';
import { findPrimary, patience, prepareSession } from './primary.js';

const RETRY_MS = 15;
const TRY_LOCK = 'SELECT pg_try_advisory_lock(hashtextextended($1, 0)) AS done';
const UNLOCK = 'SELECT pg_advisory_unlock(hashtextextended($1, 0)) AS done';

const RENEW_MS = 2000;

/** A promoted standby knows nothing of the old server's locks, whose holders may believe in them for one more lease. */
const MS_UNTIL_LEASES_END = `
  WITH server AS (SELECT left(pg_walfile_name(pg_current_wal_lsn()), 8) AS timeline),
       changed AS (UPDATE lock_timeline AS known SET timeline = server.timeline, since = now() FROM server
                    WHERE known.timeline <> server.timeline)
  SELECT CASE WHEN known.timeline <> server.timeline THEN $1::float8
              ELSE $1 - 1000 * extract(epoch FROM now() - since) END::float8 AS ms
    FROM lock_timeline AS known, server`;

/** Those who wait for a slot take turns to ask, or very many would starve the few that have one. */
const SLOT_TURN_MS = 200;

interface Session {
  client: pg.Client;
  /** Fires when the connection, and so every lock on it, is lost. */
  lost: AbortSignal;
  /** Asks the server, because a process that was frozen has yet to hear of the loss. */
  confirm: () => Promise<void>;
  /** Closes the connection, which frees every lock on it. */
  end: () => void;
}

export async function countTakenSlots(name: string, slots: number): Promise<number> {
  const taken = await query(
    `SELECT FROM pg_locks JOIN pg_database ON database = pg_database.oid AND datname = current_database()
      WHERE locktype = 'advisory' AND granted AND (classid::bigint << 32 | objid::bigint) IN
            (SELECT hashtextextended($1 || ' ' || slot, 0) FROM generate_series(0, $2::int - 1) AS slot)`,
    [name, slots],
  );
  return taken.length;
}

/**
 * Locks that outlast transactions and hold between processes, for work on storage. A process keeps them all on one
 * connection, so they end when it dies, or falls silent.
 */
export class Locks {
  private session?: Promise<Session>;
  private readonly held = new Set<string>();
  private readonly lastTurns = new Map<string, number>();
  private readonly queries = new PQueue({ concurrency: 1 });

  constructor(
    private readonly url: string,
    private readonly standbys?: string[],
  ) {}

  /** Waits for the lock. `work` must stop when the signal that it is given fires. */
  async holding<Result>(
    key: string,
    signal: AbortSignal,
    work: (signal: AbortSignal, confirm: Session['confirm']) => Promise<Result>,
  ): Promise<Result> {
    for (;;) {
      signal.throwIfAborted();
      const session = await this.take(key);
      if (session)
        return this.whileHeld(key, session, () => work(AbortSignal.any([signal, session.lost]), session.confirm));
      await sleep(RETRY_MS);
    }
  }

  /** Takes one of a number of places, or fails as unavailable so that the step is tried again. */
  async inSlot<Result>(name: string, slots: number, work: () => Promise<Result>): Promise<Result> {
    for (let slot = 0; slot < slots; slot++) {
      const session = await this.take(`${name} ${slot}`);
      if (session) return this.whileHeld(`${name} ${slot}`, session, work);
    }
    const turn = Math.max(performance.now(), this.lastTurns.get(name) ?? 0) + SLOT_TURN_MS;
    this.lastTurns.set(name, turn);
    throw new NoCopySlot(`All ${slots} ${name} are running.`, turn - performance.now());
  }

  async close(): Promise<void> {
    const session = await this.session?.catch(() => undefined);
    session?.end();
  }

  private async take(key: string): Promise<Session | undefined> {
    // PostgreSQL would grant a session its own lock again.
    if (this.held.has(key)) return undefined;
    this.held.add(key);
    let taken = false;
    try {
      const session = await (this.session ??= this.connect());
      taken = await this.ask(session, TRY_LOCK, key);
      return taken ? session : undefined;
    } finally {
      if (!taken) this.held.delete(key);
    }
  }

  private async whileHeld<Result>(key: string, session: Session, work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } finally {
      // If this fails the connection is gone, and the lock with it.
      await this.ask(session, UNLOCK, key).catch(() => undefined);
      this.held.delete(key);
    }
  }

  private async ask({ client }: Session, sql: string, key: string): Promise<boolean> {
    const { rows } = await this.queries.add(() => client.query<{ done: boolean }>(sql, [key]));
    return rows[0]?.done ?? false;
  }

  private async connect(): Promise<Session> {
    const loss = new AbortController();
    const forget = (): void => {
      if (!loss.signal.aborted) this.session = undefined;
      loss.abort(new Unavailable('The connection that held the storage locks was lost.'));
    };
    try {
      const connectionString = await findPrimary({ url: this.url, standbys: this.standbys });
      const client = new pg.Client({ connectionString, connectionTimeoutMillis: patience.answerMs, keepAlive: true });
      client.on('error', forget).on('end', forget);
      loss.signal.addEventListener('abort', () => client.connection.stream.destroy());
      await client.connect();
      const confirm = this.keepLease(client, loss.signal, forget);
      await this.queries.add(async () => {
        await prepareSession(client);
        await client.query(`SET idle_session_timeout = ${patience.abandonedMs}`);
      });
      const { rows } = await this.queries.add(() =>
        client.query<{ ms: number }>(MS_UNTIL_LEASES_END, [patience.leaseMs]),
      );
      const leftMs = Math.min(patience.leaseMs, rows[0]?.ms ?? 0);
      if (leftMs > 0) await sleep(leftMs);
      return { client, lost: loss.signal, confirm, end: forget };
    } catch (error) {
      forget();
      throw error;
    }
  }

  /** Returns a function that renews the lease, and throws if it has been lost. */
  private keepLease(client: pg.Client, lost: AbortSignal, forget: () => void): () => Promise<void> {
    let expiry = setTimeout(forget, patience.leaseMs).unref();
    const renew = (): Promise<void> =>
      this.queries
        .add(async () => {
          const askedAt = performance.now();
          await client.query('');
          clearTimeout(expiry);
          expiry = setTimeout(forget, Math.max(0, askedAt + patience.leaseMs - performance.now())).unref();
        })
        .catch(forget);
    const renewals = setInterval(() => void renew(), RENEW_MS).unref();
    lost.addEventListener('abort', () => clearInterval(renewals));
    return () => renew().then(() => lost.throwIfAborted());
  }
}
