import { AsyncLocalStorage } from 'node:async_hooks';
import pRetry from 'p-retry';
import pg from 'pg';
import { BaseError, ConnectionError, DatabaseError, Sequelize } from 'sequelize';
import { codeOf, messageOf } from '../domain/errors.js';

/** Sequelize's own transactions spend a round trip on BEGIN, and more time in JavaScript than PostgreSQL takes. */
class Transaction {
  /** Sequelize reads this and `connection`, so its queries join the transaction too. */
  finished = false;
  /** The statements that nobody has waited for. */
  readonly unconfirmed: Promise<unknown>[] = [];
  readonly effects: (() => void)[] = [];

  constructor(readonly connection: pg.Client) {}
}

// Every query finds the current transaction here, so that commands need not pass it on.
const context = new AsyncLocalStorage<Transaction>();
Sequelize.useCLS({
  get: () => context.getStore(),
  run: <Result>(work: () => Result) => work(),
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

const statementNames = new Map<string, string>();

function runPrepared<Row extends object>(
  client: pg.Client,
  text: string,
  values?: unknown[],
): Promise<pg.QueryResult<Row>> {
  const name = statementNames.get(text) ?? `shareflow_${statementNames.size}`;
  statementNames.set(text, name);
  // All that is asked in one turn of the event loop leaves in one packet.
  const { stream } = client.connection;
  stream.cork();
  process.nextTick(() => stream.uncork());
  return client.query<Row>({ name, text, values });
}

async function withConnection<Result>(work: (client: pg.Client) => Promise<Result>): Promise<Result> {
  const { connectionManager } = database();
  const connection = await connectionManager.getConnection({ type: 'write' });
  try {
    if (!(connection instanceof pg.Client)) throw new TypeError('Sequelize gave no connection of pg.');
    return await work(connection);
  } catch (error) {
    if (isDatabaseOutage(error)) await connectionManager.destroyConnection(connection);
    throw error;
  } finally {
    connectionManager.releaseConnection(connection);
  }
}

async function commit<Result>(open: Transaction, work: () => Promise<Result>): Promise<Result> {
  let result: Result;
  try {
    await execute('BEGIN');
    // After one statement has failed, every later one fails too. This brings out the first error.
    result = await work().finally(() => {
      open.finished = true;
      return Promise.all(open.unconfirmed);
    });
  } catch (error) {
    open.finished = true;
    await open.connection.query('ROLLBACK');
    throw error;
  }
  const { command } = await open.connection.query('COMMIT');
  if (command !== 'COMMIT') throw new Error('A transaction went on after an error, and was rolled back.');
  return result;
}

const DEADLOCK = '40P01';

/** Runs `work` in the current transaction, or else in a new one. */
export function transaction<Result>(work: () => Promise<Result>): Promise<Result> {
  if (context.getStore()) return work();
  const attempt = async (client: pg.Client): Promise<Result> => {
    const open = new Transaction(client);
    const result = await context.run(open, () => commit(open, work));
    for (const effect of open.effects) effect();
    return result;
  };
  return pRetry(() => withConnection(attempt), {
    retries: 3,
    minTimeout: 10,
    shouldRetry: ({ error }) => sqlStateOf(error) === DEADLOCK,
  });
}

export function afterCommit(effect: () => void): void {
  const open = context.getStore();
  if (open) open.effects.push(effect);
  else effect();
}

/** Runs a prepared statement, in the current transaction if there is one. The SQL must be constant. */
export async function query<Row extends object>(sql: string, bind?: unknown[]): Promise<Row[]> {
  const open = context.getStore();
  if (open?.finished) throw new Error('A query came after the end of its transaction.');
  const run = (client: pg.Client): Promise<pg.QueryResult<Row>> => runPrepared<Row>(client, sql, bind);
  return (await (open ? run(open.connection) : withConnection(run))).rows;
}

/** For a statement without a result. In a transaction it keeps its place in the order, but fails only at the end. */
export async function execute(sql: string, bind?: unknown[]): Promise<void> {
  const [open, answer] = [context.getStore(), query(sql, bind)];
  if (!open || open.finished) return answer.then(() => undefined);
  open.unconfirmed.push(answer);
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
