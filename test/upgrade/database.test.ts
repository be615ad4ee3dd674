import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import pg from 'pg';
import { expect, inject, test } from 'vitest';
import { COUNTED_COLUMNS } from '../../models/dump.js';
import { MIGRATIONS } from '../../models/migrate.js';
import { createVictims } from '../api/route-fixtures.js';
import { ANY_WAY, Client, otherPool } from '../support/client.js';
import { useSharedStack, useStack } from '../support/needs.js';
import { freePort, launch, PASSWORD, SHAREFLOW } from '../support/stack.js';
import { isRecording, record, recorded } from './releases.js';

const stack = isRecording ? useStack({ flags: ['--driver', 'directory'] }) : useSharedStack();
const DETAILED = [
  'shares',
  'snapshots',
  'share-backups',
  'share-transfers',
  'share-networks',
  'security-services',
  'share-groups',
  'share-group-snapshots',
];
/** Add to the end: a release's views are those that it had. */
const LISTS = [
  ...DETAILED.map((name) => `${name}/detail`),
  'resource-locks',
  'messages',
  'types',
  'share-group-types',
  'limits',
  'schedules',
];

/** What a tenant sees, without the port that its links name, or what depends on today's date. */
async function views(user: Client) {
  const bodies = await Promise.all(LISTS.map((path) => user.get(path)));
  const text = JSON.stringify(bodies, (key, value) => (key === 'next_run_at' ? undefined : value));
  return JSON.parse(text.replace(/127\.0\.0\.1:\d+/g, 'api'));
}

if (isRecording) {
  test("records this release's database", async () => {
    const user = await stack.tenant();
    await createVictims(stack, user);
    const [binned, moving] = [await user.createShare(), await user.createShare()];
    await user.act(binned.id, 'soft_delete');
    await stack.admin.migrateFirstPhase(moving.id, otherPool(await stack.admin.share(moving.id)), ANY_WAY);
    const tables = {};
    for (const { tablename } of await stack.sql(
      `SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename NOT IN ('tokens', 'file_servers')`,
    )) {
      const [{ rows }] = await stack.sql(
        `SELECT coalesce(json_agg(${tablename}), '[]')::text AS rows FROM ${tablename}`,
      );
      tables[tablename] = rows.replaceAll(stack.home, '');
    }
    record('database', {
      schema: Object.values(MIGRATIONS),
      tables,
      user: user.userId,
      project: user.projectId,
      views: await views(user),
    });
    await stack.admin.act(moving.id, 'migration_cancel');
  });
}

/** A database and a namespace of their own on the stack's servers. */
async function installation() {
  const name = `old${crypto.randomUUID().slice(0, 8)}`;
  await stack.sql(`CREATE DATABASE ${name}`);
  await execa(inject('temporal'), [
    'operator',
    'namespace',
    'create',
    '-n',
    name,
    '--address',
    stack.description.temporal,
  ]);
  const [url, file] = [
    stack.config.database.require('connection').replace(/postgres$/, name),
    join(stack.home, `${name}.conf`),
  ];
  writeFileSync(
    file,
    `[DEFAULT]\ndefault_share_type = default\ndefault_share_group_type = default\n[database]\nconnection = ${url}
[temporal]\naddress = ${stack.description.temporal}\nnamespace = ${name}`,
  );
  const database = new pg.Client(url);
  await database.connect();
  return {
    database,
    file,
    cli: (...args: string[]) => execa(SHAREFLOW, [...args, '--config', file], { reject: false, all: true }),
  };
}

async function load(database: pg.Client, dump) {
  await database.query(
    [...dump.schema, 'CREATE TABLE migrations (name text PRIMARY KEY)', 'SET session_replication_role = replica'].join(
      ';',
    ),
  );
  for (const [table, rows] of Object.entries(dump.tables)) {
    await database.query(`DELETE FROM ${table}`);
    await database.query(
      `INSERT INTO ${table} OVERRIDING SYSTEM VALUE SELECT * FROM json_populate_recordset(NULL::${table}, $1)`,
      [rows],
    );
  }
  for (const { table, column, sequence } of (await database.query(COUNTED_COLUMNS)).rows)
    await database.query(`SELECT setval($1, max(${column})) FROM ${table}`, [sequence]);
}

test('the database of every release migrates, and shows a tenant all that it did then', async () => {
  const dumps = recorded(/database\.json\.gz$/);
  expect(dumps).not.toEqual([]);
  for (const { content: dump } of dumps) {
    const { database, file, cli } = await installation();
    await load(database, dump);
    await database.end();

    expect((await cli('db', 'migrate')).exitCode).toBe(0);
    const port = await freePort();
    const api = await launch([SHAREFLOW, 'api', '--config', file, '--port', String(port)]);
    try {
      const origin = `http://127.0.0.1:${port}`;
      const user = await Client.logIn(`${origin}/identity/v3`, `${origin}/v2`, dump.user, PASSWORD, dump.project);
      expect((await views(user)).slice(0, dump.views.length)).toMatchObject(dump.views);
      expect((await user.requestShare()).status).toBe(200);
      expect((await cli('doctor')).stdout).not.toMatch(/usage|no operation|left over|no timer/);
    } finally {
      await api.stop();
    }
  }
});

test('a backup is restored over the database that it came from', async () => {
  const { database, file, cli } = await installation();
  await load(database, recorded(/database\.json\.gz$/).at(-1).content);
  await cli('db', 'migrate');
  const shares = async () => (await database.query('SELECT id, size FROM shares ORDER BY id')).rows;
  const before = await shares();

  await cli('db', 'backup', `${file}.gz`);
  await database.query('UPDATE shares SET size = size + 1');
  expect(await cli('db', 'restore', `${file}.gz`)).toMatchObject({ exitCode: 0, stderr: '' });
  expect(await shares()).toEqual(before);
  await database.end();
});

test('every meaning of a fence of 0.1.0 becomes a restriction by the right job', async () => {
  const [{ content: dump }] = recorded(/^0\.1\.0\/database/);
  const { database, cli } = await installation();
  await load(database, dump);
  const rows = async (sql: string, values?: unknown[]) => (await database.query(sql, values)).rows;
  const [template] = await rows(`SELECT to_jsonb(share_instances) AS row FROM share_instances WHERE active LIMIT 1`);
  const [migration] = await rows(`SELECT to_jsonb(operations) AS row FROM operations WHERE kind = 'migrateShare'`);
  const insert = (table: string, row: object) =>
    rows(`INSERT INTO ${table} SELECT * FROM jsonb_populate_record(NULL::${table}, $1)`, [row]);
  const held = (by: string) => ({ mode: 'held', by });
  const passive = { active: false, read_only: true, replica_state: 'in_sync', operation_id: 'replicate' };
  const since = { fenced_at: '2026-01-01T00:00:00Z' };
  const cutover = (attempt: string, drained: boolean) => ({ attempt, drained, heldSince: Date.parse(since.fenced_at) });
  // The job is named as its case, and is a migration of the instance unless it has another kind.
  const cases: Record<string, [before: object, after: object, kind?: string]> = {
    open: [{}, { restriction: null, demotion: null, cutover: null }],
    passive: [passive, { restriction: null, demotion: null }],
    revert: [{ fence: 'revert' }, { restriction: held('revert') }, 'revertShare'],
    restore: [{ fence: 'restore' }, { restriction: { mode: 'read-only', by: 'restore' } }, 'restoreBackup'],
    receiving: [{ ...passive, fence: 'receiving' }, { restriction: held('replicate'), demotion: null }, 'replicate'],
    demoted: [{ ...passive, fence: 'demoted' }, { restriction: held('replicate'), demotion: 'planned' }, 'replicate'],
    diverged: [
      { ...passive, fence: 'demoted', diverged: true },
      { restriction: held('replicate'), demotion: 'forced' },
      'replicate',
    ],
    copying: [{ read_only: true }, { restriction: { mode: 'read-only', by: 'copying' }, cutover: null }],
    switching: [
      { fence: 'token', ...since },
      { restriction: held('switching'), cutover: cutover('token', false) },
    ],
    drained: [
      { fence: 'drained', ...since },
      { restriction: held('drained'), cutover: cutover('drained', true) },
    ],
  };
  for (const [name, [before, , kind]] of Object.entries(cases)) {
    const [id, share_id] = [crypto.randomUUID(), crypto.randomUUID()];
    await insert('share_instances', {
      ...template.row,
      id,
      share_id,
      export_name: name,
      replica_state: null,
      ...before,
    });
    const input = kind ? {} : { moves: [{ source: { instanceId: id } }] };
    await insert('operations', {
      ...migration.row,
      id: name,
      resource_id: share_id,
      kind: kind ?? 'migrateShare',
      input,
    });
  }

  expect((await cli('db', 'migrate')).exitCode).toBe(0);
  for (const [name, [, after]] of Object.entries(cases)) {
    const sql = `SELECT restriction, demotion, cutover FROM share_instances, operations WHERE export_name = $1 AND operations.id = $1`;
    expect(await rows(sql, [name]), name).toMatchObject([after]);
  }
  await database.end();
});

test('a running job of 0.1.0 concerns all that its claims apply to', async () => {
  const [{ content: dump }] = recorded(/^0\.1\.0\/database/);
  const { database, cli } = await installation();
  await load(database, dump);
  const rows = async (sql: string, values?: unknown[]) => (await database.query(sql, values)).rows;
  const [{ row: template }] = await rows(`SELECT to_jsonb(operations) AS row FROM operations LIMIT 1`);
  const [{ id: snapshot, share_id: share }] = await rows(
    'SELECT id, share_id FROM snapshots WHERE group_snapshot_id IS NULL',
  );
  const ofShare = (await rows('SELECT id FROM snapshots WHERE share_id = $1', [share])).map(
    ({ id }) => `snapshot:${id}`,
  );
  const cases: Record<string, [type: string, id: string, input: object, others: string[]]> = {
    deleteSnapshot: ['snapshot', snapshot, {}, [`share:${share}`]],
    createBackup: ['backup', 'b', { shareId: share }, [`share:${share}`]],
    createShare: ['share', 's', { restoration: { backupId: 'b' } }, ['backup:b']],
    promoteReplica: ['share', 's', { to: { instanceId: 'r' } }, ['replica:r']],
    migrateServer: [
      'server',
      'a',
      { moves: [{ shareId: share }], servers: { destination: { serverId: 'z' } } },
      ['server:z', `share:${share}`, ...ofShare],
    ],
  };
  for (const [kind, [resource_type, resource_id, input]] of Object.entries(cases)) {
    const row = { ...template, id: kind, kind, resource_type, resource_id, input, finished_at: null };
    await rows('INSERT INTO operations SELECT * FROM jsonb_populate_record(NULL::operations, $1)', [row]);
  }

  expect((await cli('db', 'migrate')).exitCode).toBe(0);
  for (const [kind, [type, id, , others]] of Object.entries(cases)) {
    const [{ concerns }] = await rows('SELECT concerns FROM operations WHERE id = $1', [kind]);
    expect(concerns.sort(), kind).toEqual([`${type}:${id}`, ...others].sort());
  }
  await database.end();
});

test('a schema that is older or newer than the program is refused', async () => {
  const { database, cli } = await installation();
  expect(await cli('api')).toMatchObject({ exitCode: 1, all: expect.stringContaining('Run `shareflow db migrate`') });
  await cli('db', 'migrate');
  await database.query(`INSERT INTO migrations VALUES ('9999-future')`).finally(() => database.end());
  for (const command of ['api', 'worker', 'db migrate', 'doctor', 'user list'])
    expect(await cli(...command.split(' ')), command).toMatchObject({
      exitCode: 1,
      all: expect.stringContaining('newer Shareflow'),
    });
});
