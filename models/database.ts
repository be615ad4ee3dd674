import { AsyncLocalStorage } from 'node:async_hooks';
import pRetry from 'p-retry';
import pg from 'pg';
import { BaseError, ConnectionError, DatabaseError, Sequelize, Transaction } from 'sequelize';
import { codeOf, messageOf } from '../domain/errors.js';

// Sequelize finds the current transaction here, so that commands need not pass it to every query.
const context = new AsyncLocalStorage<Map<string, unknown>>();
Sequelize.useCLS({
  run: (work: () => void) => context.run(new Map(), work),
  get: (key: string) => context.getStore()?.get(key),
  set: (key: string, value: unknown) => context.getStore()?.set(key, value),
  bind: <Work>(work: Work) => work,
});

let current: Sequelize | undefined;

export function openDatabase(url: string, poolSize: number): Sequelize {
  current = new Sequelize(url, {
    logging: false,
    define: { underscored: true },
    // Statements are sent without waiting for the answer to the one before.
    hooks: {
      afterConnect(connection) {
        if (connection instanceof pg.Client) Object.assign(connection, { pipeline: true });
      },
    },
    pool: { max: poolSize, acquire: 30_000, idle: 60_000 },
    dialectOptions: { connectionTimeoutMillis: 5000, keepAlive: true, application_name: 'shareflow' },
  });
  return current;
}

export function database(): Sequelize {
  if (!current) throw new Error('The database is not open.');
  return current;
}

function currentTransaction(): Transaction | undefined {
  const found = context.getStore()?.get('transaction');
  return found instanceof Transaction ? found : undefined;
}

const DEADLOCK = '40P01';

/** Each open transaction's statements that nobody has waited for. */
const unconfirmed = new WeakMap<Transaction, Promise<unknown>[]>();

async function confirming<Result>(open: Transaction, work: () => Promise<Result>): Promise<Result> {
  const sent: Promise<unknown>[] = [];
  unconfirmed.set(open, sent);
  try {
    return await work();
  } finally {
    // After one has failed, every later statement fails too. This brings out the first error, and prevents the commit.
    await Promise.all(sent);
  }
}

/** Runs `work` in the current transaction, or else in a new one. */
export function transaction<Result>(work: () => Promise<Result>): Promise<Result> {
  if (currentTransaction()) return work();
  return pRetry(() => database().transaction((open) => confirming(open, work)), {
    retries: 3,
    minTimeout: 10,
    shouldRetry: ({ error }) => sqlStateOf(error) === DEADLOCK,
  });
}

export function afterCommit(effect: () => void): void {
  const open = currentTransaction();
  if (open) open.afterCommit(() => context.exit(effect));
  else effect();
}

const statementNames = new Map<string, string>();

async function runPrepared<Row extends object>(connection: unknown, text: string, values: unknown[]): Promise<Row[]> {
  if (!(connection instanceof pg.Client)) throw new TypeError('Sequelize gave no connection of pg.');
  const name = statementNames.get(text) ?? `shareflow_${statementNames.size}`;
  statementNames.set(text, name);
  // All that is asked in one turn of the event loop leaves in one packet.
  const { stream } = connection.connection;
  stream.cork();
  process.nextTick(() => stream.uncork());
  return (await connection.query<Row>({ name, text, values })).rows;
}

/** Runs a prepared statement, in the current transaction if there is one. The SQL must be constant. */
export async function query<Row extends object>(sql: string, bind: unknown[] = []): Promise<Row[]> {
  const open = currentTransaction();
  if (open) return runPrepared(Reflect.get(open, 'finished') ? undefined : Reflect.get(open, 'connection'), sql, bind);
  const { connectionManager } = database();
  const connection = await connectionManager.getConnection({ type: 'write' });
  try {
    return await runPrepared<Row>(connection, sql, bind);
  } catch (error) {
    if (isDatabaseOutage(error)) await connectionManager.destroyConnection(connection);
    throw error;
  } finally {
    connectionManager.releaseConnection(connection);
  }
}

/** For a statement without a result. In a transaction it keeps its place in the order, but fails only at the end. */
export async function execute(sql: string, bind?: unknown[]): Promise<void> {
  const [open, answer] = [currentTransaction(), query(sql, bind)];
  const sent = open && unconfirmed.get(open);
  if (!sent) return answer.then(() => undefined);
  sent.push(answer);
  answer.catch(() => undefined);
}

/** PostgreSQL's error code, whether Sequelize has wrapped the error or not. */
function sqlStateOf(error: unknown): string | undefined {
  return codeOf(error instanceof BaseError && 'parent' in error ? error.parent : error);
}

export const isDuplicate = (error: unknown): boolean => sqlStateOf(error) === '23505';
export const isStillReferenced = (error: unknown): boolean => ['23503', '23001'].includes(sqlStateOf(error) ?? '');

/** Takes turns with every other transaction that names the same key. */
export async function lockUntilCommit(key: string): Promise<void> {
  await execute('SELECT pg_advisory_xact_lock(hashtextextended($1, 0))', [key]);
}

/** Tells a database that is down or restarting from a query that is wrong. */
export function isDatabaseOutage(error: unknown): boolean {
  if (error instanceof ConnectionError) return true;
  const cause = error instanceof DatabaseError ? error.parent : error;
  return (
    /^(08|53300|57P0|ECONN|EPIPE|ETIMEDOUT)/.test(codeOf(cause) ?? '') ||
    /Connection terminated|not queryable|timeout expired/.test(messageOf(cause))
  );
}
