import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import pg from 'pg';
import { expect, inject, test } from 'vitest';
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
const LISTS = [
  ...DETAILED.map((name) => `${name}/detail`),
  'resource-locks',
  'messages',
  'types',
  'share-group-types',
  'limits',
];

/** What a tenant sees, without the port that its links name. */
async function views(user: Client) {
  const bodies = await Promise.all(LISTS.map((path) => user.get(path)));
  return JSON.parse(JSON.stringify(bodies).replace(/127\.0\.0\.1:\d+/g, 'api'));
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
      `SELECT tablename FROM pg_tables WHERE schemaname = 'public' AND tablename <> 'tokens'`,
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

test('the database of every release migrates, and shows a tenant all that it did then', async () => {
  const dumps = recorded(/database\.json\.gz$/);
  expect(dumps).not.toEqual([]);
  for (const { content: dump } of dumps) {
    const { database, file, cli } = await installation();
    await database.query(
      [
        ...dump.schema,
        'CREATE TABLE migrations (name text PRIMARY KEY)',
        'SET session_replication_role = replica',
      ].join(';'),
    );
    for (const [table, rows] of Object.entries(dump.tables))
      await database
        .query(`DELETE FROM ${table}`)
        .then(() =>
          database.query(`INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, $1)`, [rows]),
        );
    await database.end();

    expect((await cli('db', 'migrate')).exitCode).toBe(0);
    const port = await freePort();
    const api = await launch([SHAREFLOW, 'api', '--config', file, '--port', String(port)]);
    try {
      const origin = `http://127.0.0.1:${port}`;
      const user = await Client.logIn(`${origin}/identity/v3`, `${origin}/v2`, dump.user, PASSWORD, dump.project);
      expect(await views(user)).toMatchObject(dump.views);
      expect((await user.requestShare()).status).toBe(200);
      expect((await cli('doctor')).stdout).not.toMatch(/usage|no operation|left over|no timer/);
    } finally {
      await api.stop();
    }
  }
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
