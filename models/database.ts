import { AsyncLocalStorage } from 'node:async_hooks';
import pRetry from 'p-retry';
import pg from 'pg';
import {
  BaseError,
  ConnectionError,
  DatabaseError,
  QueryTypes,
  Sequelize,
  Transaction,
  UniqueConstraintError,
} from 'sequelize';
import { codeOf, messageOf } from '../domain/errors.js';
import { coalesced } from '../domain/promises.js';
import { withMicroseconds } from '../domain/times.js';
import { type DatabaseAddress, findPrimary, NoPrimary, patience } from './primary.js';
import { ConnectionWatch, READ_ONLY, TOO_MANY_CLIENTS } from './watch.js';

// Sequelize keeps the current transaction in this namespace, so that commands need not pass it on.
const contexts = new AsyncLocalStorage<Map<string, unknown>>();
const namespace = {
  run: (work: () => unknown) => contexts.run(new Map(), work),
  bind: (work: () => unknown) => AsyncLocalStorage.bind(work),
  get: (key: string) => contexts.getStore()?.get(key),
  set: (key: string, value: unknown) => contexts.getStore()?.set(key, value),
};
Sequelize.useCLS(namespace);

function currentTransaction(): Transaction | undefined {
  const open = namespace.get('transaction');
  return open instanceof Transaction ? open : undefined;
}

const { TIMESTAMPTZ } = pg.types.builtins;
const parseTime: unknown = pg.types.getTypeParser(TIMESTAMPTZ);
pg.types.setTypeParser(TIMESTAMPTZ, (text) => {
  const time: unknown = typeof parseTime === 'function' ? Reflect.apply(parseTime, undefined, [text]) : text;
  return time instanceof Date ? withMicroseconds(time, text) : time;
});

let current: Sequelize | undefined;

export function openDatabase(address: DatabaseAddress, poolSize: number): Sequelize {
  const findServer = coalesced(() => findPrimary(address));
  const watch = new ConnectionWatch(findServer);
  current = new Sequelize(address.url, {
    logging: false,
    define: { underscored: true },
    pool: { max: poolSize, acquire: 6 * patience.answerMs, idle: 60_000 },
    dialectOptions: { connectionTimeoutMillis: patience.answerMs, keepAlive: true, application_name: 'shareflow' },
    hooks: {
      async beforeConnect(config) {
        if (!address.standbys?.length) return;
        const { hostname, port } = new URL(await findServer());
        Object.assign(config, { host: hostname.replace(/^\[|]$/g, ''), port: port || '5432' });
      },
      afterConnect: (client) => (client instanceof pg.Client ? watch.adopt(client) : undefined),
    },
  });
  return current;
}

export function database(): Sequelize {
  if (!current) throw new Error('The database is not open.');
  return current;
}

const DEADLOCK = '40P01';

/** Sequelize's own `afterCommit` hooks also run when the commit has failed. */
const effects = new WeakMap<Transaction, (() => void)[]>();

/** Runs `work` in the current transaction, or else in a new one, which is tried again after a deadlock. */
export function transaction<Result>(work: () => Promise<Result>): Promise<Result> {
  if (currentTransaction()) return work();
  async function attempt(): Promise<Result> {
    const due: (() => void)[] = [];
    const result = await database().transaction((open) => {
      effects.set(open, due);
      return work();
    });
    for (const effect of due) effect();
    return result;
  }
  return pRetry(attempt, { retries: 3, minTimeout: 10, shouldRetry: ({ error }) => sqlStateOf(error) === DEADLOCK });
}

export function afterCommit(effect: () => void): void {
  const open = currentTransaction();
  if (open) effects.get(open)?.push(effect);
  else effect();
}

/** Plain SQL, with its values as `$1` and so on. Each use says why a model would not do. */
export function query<Row extends object>(sql: string, bind?: unknown[]): Promise<Row[]> {
  return database().query<Row>(sql, { bind, type: QueryTypes.SELECT });
}

function sqlStateOf(error: unknown): string | undefined {
  return codeOf(error instanceof BaseError && 'parent' in error ? error.parent : error);
}

export const isDuplicate = (error: unknown): boolean => error instanceof UniqueConstraintError;
/** Sequelize has no class for the second, which ON DELETE RESTRICT gives. */
export const isStillReferenced = (error: unknown): boolean => ['23503', '23001'].includes(sqlStateOf(error) ?? '');

/** An advisory lock: it keeps out every other transaction that names the same key. */
export async function lockUntilCommit(key: string): Promise<void> {
  await query('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [key]);
}

/** A connection that failed, a server that shuts down, and a session that it has ended for its silence. */
const OUTAGE_STATES = new RegExp(`^(08|57P0|25P03|${TOO_MANY_CLIENTS}|${READ_ONLY})`);
const NETWORK_ERRORS = /^(ECONN|EPIPE|ETIMEDOUT|EHOST|ENET|ENOTFOUND|EAI_|EADDRNOTAVAIL)/;

/** Tells a database that is down, silent or read-only from a query that is wrong. */
export function isDatabaseOutage(error: unknown): boolean {
  const cause = error instanceof DatabaseError ? error.parent : error;
  if (error instanceof ConnectionError || cause instanceof NoPrimary) return true;
  return (
    [OUTAGE_STATES, NETWORK_ERRORS].some((codes) => codes.test(codeOf(cause) ?? '')) ||
    /Connection terminated|not queryable|timeout expired/.test(messageOf(cause))
  );
}
