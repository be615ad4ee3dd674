// Finds the server that takes writes, and sets up each session so that neither end waits long for one that has gone.
import pg from 'pg';
import { messageOf } from '../domain/errors.js';

/** One for the process, as its database is. The other deadlines follow from the first. */
export const patience = {
  /** For a connection to be made, and for a simple question. The process's own work counts too. */
  answerMs: 5000,
  /** A process believes in its locks for this long after its last question that was answered. */
  get leaseMs(): number {
    return 2 * this.answerMs;
  },
  /** The server ends a session that has been silent for this long while it holds locks. */
  get abandonedMs(): number {
    return 3 * this.answerMs;
  },
};

const sessionSettings = (): string => `
  SET idle_in_transaction_session_timeout = ${patience.abandonedMs};
  SET tcp_user_timeout = ${patience.abandonedMs};
  SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3`;

/** No writable server answers, whatever the reason. */
export class NoPrimary extends Error {}

export interface DatabaseAddress {
  url: string;
  /** `HOST` or `HOST:PORT` of the servers that may take over. */
  standbys?: string[];
}

/** Asks one question on a connection of its own, and waits for neither for long. */
export async function askOnce<Row extends object>(url: string, sql: string, values?: unknown[]): Promise<Row[]> {
  const { answerMs } = patience;
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: answerMs, query_timeout: answerMs });
  try {
    await client.on('error', () => undefined).connect();
    return (await client.query<Row>(sql, values)).rows;
  } finally {
    client.connection.stream.destroy();
  }
}

const IS_WRITABLE = `SELECT current_setting('transaction_read_only') = 'off' AS writable`;

function requireWritable([server]: { writable: boolean }[]): void {
  if (!server?.writable) throw new NoPrimary('The database server is read-only.');
}

/** Returns the URL of the first of the servers that says that it takes writes. */
export async function findPrimary({ url, standbys = [] }: DatabaseAddress): Promise<string> {
  if (standbys.length === 0) return url;
  const urls = [url, ...standbys.map((host) => Object.assign(new URL(url), { host }).href)];
  const asked = urls.map((one) =>
    askOnce<{ writable: boolean }>(one, IS_WRITABLE)
      .then(requireWritable)
      .then(() => one),
  );
  return Promise.any(asked).catch((error: unknown) => {
    const causes = error instanceof AggregateError ? error.errors.map(messageOf).join('; ') : messageOf(error);
    throw new NoPrimary(`No database server takes writes: ${causes}`);
  });
}

/** A standby would grant advisory locks too, so no session is kept with one. */
export async function prepareSession(client: pg.Client): Promise<void> {
  await client.query(sessionSettings());
  requireWritable((await client.query<{ writable: boolean }>(IS_WRITABLE)).rows);
}
