import { setTimeout as sleep } from 'node:timers/promises';
import PQueue from 'p-queue';
import pg from 'pg';
import { NoCopySlot, Unavailable } from '../domain/errors.js';

const RETRY_MS = 15;
const TRY_LOCK = 'SELECT pg_try_advisory_lock(hashtextextended($1, 0)) AS done';
const UNLOCK = 'SELECT pg_advisory_unlock(hashtextextended($1, 0)) AS done';

interface Session {
  client: pg.Client;
  /** Fires when the connection, and so every lock on it, is lost. */
  lost: AbortSignal;
  /** Asks the server, because a process that was frozen has yet to hear of the loss. */
  confirm: () => Promise<void>;
}

/**
 * Locks that outlast transactions and hold between processes, for work on storage. A process keeps them all on one
 * connection, so they end when it dies.
 */
export class Locks {
  private session?: Promise<Session>;
  private readonly held = new Set<string>();
  private readonly queries = new PQueue({ concurrency: 1 });

  constructor(private readonly url: string) {}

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
    throw new NoCopySlot(`All ${slots} ${name} are running.`);
  }

  async close(): Promise<void> {
    const session = await this.session?.catch(() => undefined);
    await session?.client.end();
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
    const client = new pg.Client({ connectionString: this.url, connectionTimeoutMillis: 5000, keepAlive: true });
    const loss = new AbortController();
    const forget = (): void => {
      if (!loss.signal.aborted) this.session = undefined;
      loss.abort(new Unavailable('The connection that held the storage locks was lost.'));
    };
    client.on('error', forget).on('end', forget);
    await client.connect().catch((error: unknown) => {
      forget();
      throw error;
    });
    const confirm = async (): Promise<void> => {
      await this.queries.add(() => client.query('')).catch(forget);
      loss.signal.throwIfAborted();
    };
    return { client, lost: loss.signal, confirm };
  }
}
