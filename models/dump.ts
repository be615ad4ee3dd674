// The whole database as lines of JSON: a head, each table's rows in batches, and an end.
import { SetupError } from '../domain/errors.js';
import { isRecord, parseJson } from '../domain/values.js';
import { database, query, transaction } from './database.js';
import { executedMigrations, migrate, MIGRATIONS } from './migrate.js';
import { noticeEverything } from './notices.js';

const FORMAT = 'shareflow database 1';
const BATCH = 1000;
/** They describe the schema and the servers, and not what is stored there. */
const NOT_DUMPED = ['migrations', 'lock_timeline', 'schedule_comparison'];

const TABLES = `SELECT tablename AS name FROM pg_tables WHERE schemaname = current_schema() ORDER BY 1`;
/** Not those of an extension. */
const OWN_FUNCTIONS = `SELECT oid::regprocedure AS name FROM pg_proc
  WHERE pronamespace = current_schema()::regnamespace AND pg_has_role(proowner, 'USAGE')
    AND oid NOT IN (SELECT objid FROM pg_depend WHERE classid = 'pg_proc'::regclass AND deptype = 'e')`;
const FOREIGN_KEYS = `SELECT conrelid::regclass AS table, quote_ident(conname) AS name, pg_get_constraintdef(oid) AS definition
  FROM pg_constraint WHERE contype = 'f' AND connamespace = current_schema()::regnamespace`;
export const COUNTED_COLUMNS = `SELECT * FROM (SELECT quote_ident(table_name) AS table, quote_ident(column_name) AS column,
         pg_get_serial_sequence(format('%I.%I', table_schema, table_name), column_name) AS sequence
    FROM information_schema.columns WHERE table_schema = current_schema()) AS columns WHERE sequence IS NOT NULL`;

const quoted = (name: string): string => database().getQueryInterface().quoteIdentifier(name);
const run = (sql: string): Promise<unknown> => database().query(sql);
const namesOf = async (sql: string): Promise<string[]> => (await query<{ name: string }>(sql)).map(({ name }) => name);
const dumpedTables = async (): Promise<string[]> =>
  (await namesOf(TABLES)).filter((name) => !NOT_DUMPED.includes(name));

/** The other end may be slow, as a pipe to another host is. */
const BE_PATIENT = 'SET LOCAL idle_in_transaction_session_timeout = 0';

/** Writes one consistent state, while others go on changing it. Returns the number of rows. */
export function dumpDatabase(write: (line: string) => Promise<void>): Promise<number> {
  return transaction(async () => {
    await run(`SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY; ${BE_PATIENT}`);
    await write(JSON.stringify({ format: FORMAT, schema: (await executedMigrations()).at(-1), taken_at: new Date() }));
    let count = 0;
    for (const table of await dumpedTables()) {
      await run(`DECLARE dump CURSOR FOR SELECT to_jsonb(dumped)::text AS row FROM ${quoted(table)} AS dumped`);
      for (let rows; (rows = await query<{ row: string }>(`FETCH ${BATCH} FROM dump`)).length > 0; count += rows.length)
        await write(`{"table":${JSON.stringify(table)},"rows":[${rows.map(({ row }) => row).join()}]}`);
      await run('CLOSE dump');
    }
    await write(JSON.stringify({ end: count }));
    return count;
  });
}

function schemaOf(head: unknown): string {
  if (!isRecord(head) || head.format !== FORMAT) throw new SetupError('The file is no backup of a Shareflow database.');
  const schema = String(head.schema);
  if (!Object.hasOwn(MIGRATIONS, schema))
    throw new SetupError(`The backup was written by a newer Shareflow (migration ${schema}). Upgrade this one.`);
  return schema;
}

/** Makes the tables as they were at that migration, and returns a function that makes them check their rows again. */
async function makeEmptyTables(schema: string): Promise<() => Promise<void>> {
  const old = await namesOf(TABLES);
  if (old.length > 0) await run(`DROP TABLE ${old.map(quoted).join()} CASCADE`);
  for (const name of await namesOf(OWN_FUNCTIONS)) await run(`DROP FUNCTION ${name}`);
  await migrate(schema);
  const tables = (await dumpedTables()).map(quoted);
  const keys = await query<{ table: string; name: string; definition: string }>(FOREIGN_KEYS);
  for (const { table, name } of keys) await run(`ALTER TABLE ${table} DROP CONSTRAINT ${name}`);
  for (const table of tables) await run(`TRUNCATE ${table}; ALTER TABLE ${table} DISABLE TRIGGER USER`);
  return async () => {
    for (const table of tables) await run(`ALTER TABLE ${table} ENABLE TRIGGER USER`);
    for (const { table, name, definition } of keys)
      await run(`ALTER TABLE ${table} ADD CONSTRAINT ${name} ${definition}`);
    for (const { table, column, sequence } of await query<Record<string, string>>(COUNTED_COLUMNS))
      await query(`SELECT setval($1, max(${column})) FROM ${table}`, [sequence]);
  };
}

/** Replaces everything with a dump, in the caller's transaction, and brings that up to date. Returns the number of rows. */
export async function loadDatabase(lines: AsyncIterable<string>): Promise<number> {
  await run(BE_PATIENT);
  let finish: (() => Promise<void>) | undefined;
  let [count, announced]: [number, unknown] = [0, undefined];
  for await (const line of lines) {
    const part = parseJson(line);
    if (!finish) finish = await makeEmptyTables(schemaOf(part));
    else if (isRecord(part) && typeof part.table === 'string' && Array.isArray(part.rows)) {
      const table = quoted(part.table);
      const rows = `jsonb_populate_recordset(NULL::${table}, $1::jsonb->'rows')`;
      await query(`INSERT INTO ${table} OVERRIDING SYSTEM VALUE SELECT * FROM ${rows}`, [line]);
      count += part.rows.length;
    } else announced = isRecord(part) && part.end;
  }
  if (!finish || announced !== count) throw new SetupError('The backup is incomplete.');
  await finish();
  await migrate();
  await noticeEverything();
  return count;
}
