import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { isDatabaseOutage } from '../../models/database.js';
import { Locks } from '../../models/locks.js';
import { askOnce, prepareSession } from '../../models/primary.js';
import { aborted } from '../../runtime/signals.js';
import { otherPool } from '../support/client.js';
import { needPackages } from '../support/daemons.js';
import { needing, useStack } from '../support/needs.js';
import { runbook } from '../support/manual.js';
import { SERVERS } from '../support/stack.js';
import { until } from '../support/until.js';
import { Cluster, Link } from './postgres.js';

needing('storage')('PostgreSQL with a standby', () => {
  const cluster = new Cluster();
  let link: Link;
  beforeAll(async () => {
    await needPackages('postgresql-client');
    await cluster.start();
    link = await new Link(cluster.ports[0]).open();
  });
  afterAll(async () => {
    link.close();
    await cluster.stop();
  });
  const stack = useStack({
    config: () => `[database]\nconnection = ${cluster.url(link.port)}\nstandby_hosts = 127.0.0.1:${cluster.ports[1]}`,
  });
  const never = new AbortController().signal;

  /** Takes a lock and keeps it. Returns the signal that tells it that it is no longer its own. */
  function holdLock(url: string, key: string) {
    const locks = new Locks(url);
    onTestFinished(() => locks.close());
    return new Promise<AbortSignal>(
      (taken, failed) => void locks.holding(key, never, (lost) => (taken(lost), aborted(lost))).catch(failed),
    );
  }

  test('frees the locks of a worker that has lost power, which has stopped believing in them before', async () => {
    const cable = await new Link(cluster.ports[0]).open();
    onTestFinished(() => cable.close());
    const lost = await holdLock(cluster.url(cable.port), 'key');
    const pooled = new pg.Client(cluster.url(cable.port)).on('error', () => undefined);
    await pooled.connect();
    await prepareSession(pooled);
    await pooled.query(`BEGIN; SELECT pg_advisory_xact_lock(hashtextextended('placement', 0))`);
    cable.fallSilent();
    const hadLetGo = holdLock(cluster.url(cluster.ports[0]), 'key').then(() => lost.aborted);
    await stack.admin.createShare();
    expect(await hadLetGo).toBe(true);
  });

  test('lets a query take as long as the server is at work on it', async () => {
    const { id } = await stack.admin.createShare();
    const blocker = stack.sql(`SELECT pg_sleep(12) FROM (SELECT FROM shares WHERE id = $1 FOR UPDATE) AS locked`, [id]);
    await until(async () => (await stack.sql(`SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`)).length);
    await Promise.all([stack.admin.ok('PUT', `shares/${id}`, { share: { name: 'patient' } }), blocker]);
  });

  test('is an outage, and no fault of a job, while it is read-only', async () => {
    const { admin } = stack;
    const setReadOnly = async (value: string) => {
      for (const sql of [`ALTER SYSTEM SET default_transaction_read_only = ${value}`, 'SELECT pg_reload_conf()'])
        await askOnce(`${cluster.url(cluster.ports[0])}?options=-c%20default_transaction_read_only%3Doff`, sql);
    };
    const started = await stack.pausing(SERVERS.zfs, async () => {
      const reply = await admin.requestShare();
      await setReadOnly('on');
      return reply;
    });
    await expect.poll(async () => (await admin.requestShare()).status).toBe(503);
    // More attempts than an error of unknown cause would get.
    await until(() => readFileSync(join(stack.dir, 'logs/shareflow.log'), 'utf8').includes('"attempt":9'));
    await setReadOnly('off');
    await admin.succeed(started);
  });

  test('fails over from a primary that has fallen silent, and the jobs go on', async () => {
    const { admin } = stack;
    const share = await admin.createOpenShare();
    const writer = await stack.nfs.startWriter(share.path, 512, 0.1);
    const lost = await holdLock(cluster.url(link.port), 'held across');
    const started = await stack.pausing(SERVERS.zfs, async () => {
      const replies = [
        await admin.requestShare(),
        await admin.ok('POST', 'snapshots', { snapshot: { share_id: share.id } }),
      ];
      await cluster.caughtUp();
      link.fallSilent();
      return replies;
    });
    await runbook(stack, 'PostgreSQL has failed', { STANDBY_URL: cluster.url(cluster.ports[1]) });
    const hadLetGo = holdLock(cluster.url(cluster.ports[1]), 'held across').then(() => lost.aborted);
    expect([200, 503]).toContain((await admin.call('GET', 'shares')).status);
    for (const job of started) await admin.succeed(job);
    expect(await hadLetGo).toBe(true);
    await admin.migrate(share.id, otherPool(share));
    await writer.stop();
    expect(await writer.lost()).toEqual([]);
    stack.useDatabase(cluster.url(cluster.ports[1]));
  });

  test.each(['ENOTFOUND', 'EAI_AGAIN', 'EHOSTUNREACH', 'ENETUNREACH', '25006'])('counts %s as an outage', (code) => {
    expect(isDatabaseOutage(Object.assign(new Error('failed'), { code }))).toBe(true);
  });
});
