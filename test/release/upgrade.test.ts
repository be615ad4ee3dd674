// An earlier release, built from this repository's history, is stopped in the middle of its jobs. Today's takes its folder.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Client, LIVE, otherPool } from '../support/client.js';
import { needing } from '../support/needs.js';
import { foreignOrigins } from '../support/openapi.js';
import { CHECKOUT, SERVERS, Stack } from '../support/stack.js';
import { until } from '../support/until.js';

const COMMITS = { '0.1.0': '16b193bdb884d0e320616aa8217b8cfa321da05a' };
const BACKUP_TYPES = ['zfs', 'restic'];
const TIMER_SECONDS = 120;

const configWith = (mebibytesPerSecond: number) => `
[DEFAULT]
copy_bandwidth_limit = ${mebibytesPerSecond}
max_concurrent_copies = 20
wait_transfer_timeout_seconds = ${TIMER_SECONDS}
soft_deleted_share_hold_time = ${TIMER_SECONDS}
replica_state_update_interval = 10
[quota]
backups = -1
`;
/** The earlier release is given half a minute for a copy of this size. */
const SLOW_MEBIBYTES = 60;

const STOPS: Record<string, (stack: Stack) => Promise<unknown>> = {
  SIGTERM: (stack) => stack.stop(),
  'kill -9': (stack) => stack.crash(),
};

const checksums = (stack: Stack, shareId: string) => stack.inShare(shareId, 'sha256sum *');
const ofEachType = <Result>(make: (type: string, index: number) => Promise<Result>) =>
  Promise.all(BACKUP_TYPES.map(make));

async function makeShares(stack: Stack, user: Client) {
  async function filled(mebibytes = 1, fields: object = {}) {
    const { id, path } = await user.createOpenShare(fields);
    await stack.fill(id, mebibytes);
    return { id, path, away: otherPool(await stack.admin.share(id)), checksums: await checksums(stack, id) };
  }
  const mirrored = await filled(1, { share_type: (await stack.admin.createType({ replication_type: 'readable' })).id });
  return {
    completed: await filled(),
    cancelled: await filled(),
    moving: await filled(SLOW_MEBIBYTES),
    offered: await filled(),
    binned: await filled(),
    scheduled: await filled(),
    snapped: await filled(),
    grown: await filled(),
    deleted: await filled(),
    mirrored: { ...mirrored, replica: await user.createReplica(mirrored.id) },
    backedUp: await ofEachType(() => filled(SLOW_MEBIBYTES)),
    emptied: await ofEachType(async (type) => {
      const share = await filled(SLOW_MEBIBYTES);
      const backup = await user.createBackup(share.id, type);
      await stack.inShare(share.id, 'rm filler');
      return { ...share, backup };
    }),
  };
}
type Shares = Awaited<ReturnType<typeof makeShares>>;

/** The jobs wait for their user, for a timer or for the storage, or are in mid-copy. */
async function stopAmidJobs(stack: Stack, user: Client, shares: Shares, stop: (stack: Stack) => Promise<unknown>) {
  const { admin } = stack;
  for (const { id, away } of [shares.completed, shares.cancelled]) await admin.migrateFirstPhase(id, away);
  const { schedule } = await user.post('schedules', {
    schedule: { share_id: shares.scheduled.id, kind: 'snapshot', cron: '* * * * *', keep: { last: 2 } },
  });
  await user.post('share-transfers', { transfer: { share_id: shares.offered.id } });
  await user.act(shares.binned.id, 'soft_delete');

  const migration = await admin.act(shares.moving.id, 'migration_start', { host: shares.moving.away, ...LIVE });
  const backups = await ofEachType((backup_type, n) =>
    user.ok('POST', 'share-backups', { share_backup: { share_id: shares.backedUp[n].id, backup_type } }),
  );
  const restores = await ofEachType((_, n) => user.restore(shares.emptied[n].backup.id));
  // Release 0.1.0 shows no progress for a restore from restic.
  for (const { operationId } of [migration, ...backups, restores[0]])
    await until(async () => (await admin.get(`operations/${operationId}`)).operation.progress.percent > 0);

  const { stopped, ...begun } = await stack.pausing(SERVERS.zfs, async () => ({
    create: await user.requestShare(),
    snapshot: await user.ok('POST', 'snapshots', { snapshot: { share_id: shares.snapped.id } }),
    extend: await user.act(shares.grown.id, 'extend', { new_size: 2 }),
    remove: await user.ok('DELETE', `shares/${shares.deleted.id}`),
    unfinished: (await stack.sql('SELECT kind FROM operations WHERE finished_at IS NULL')).map(({ kind }) => kind),
    stopped: stop(stack),
  }));
  await stopped;
  return { schedule, migration, backups, restores, ...begun };
}

needing('storage')('the upgrade of a data folder', () => {
  describe.each(Object.entries(COMMITS))('from %s', (_, commit) => {
    let release: string;
    beforeAll(async () => {
      release = mkdtempSync(join(tmpdir(), 'shareflow-release-'));
      await execa('git', ['archive', commit], { cwd: CHECKOUT, buffer: false }).pipe('tar', ['-x', '-C', release]);
      await execa('npm', ['ci', '--no-audit', '--no-fund'], { cwd: release });
    }, 900_000);
    afterAll(() => rmSync(release, { recursive: true, force: true }));

    describe.each(Object.keys(STOPS))('after %s', (how) => {
      const stack = new Stack();
      let user: Client;
      let shares: Shares;
      let jobs: Awaited<ReturnType<typeof stopAmidJobs>>;

      beforeAll(async () => {
        stack.setup = {
          program: join(release, 'bin/shareflow'),
          config: configWith(SLOW_MEBIBYTES / 30),
          usualPorts: true,
        };
        await stack.start();
        const { origin } = new URL(stack.admin.url);
        foreignOrigins.add(origin);
        user = await stack.tenant();
        shares = await makeShares(stack, user);
        jobs = await stopAmidJobs(stack, user, shares, STOPS[how]);
        foreignOrigins.delete(origin);
        stack.setup = { config: configWith(0) };
        await stack.start();
      }, 900_000);
      afterAll(() => stack.destroy());

      async function expectWhole({ id, path, checksums: before }) {
        expect((await user.share(id)).status).toBe('available');
        expect(await checksums(stack, id)).toBe(before);
        expect(await stack.nfs.access(path)).toBe('rw');
      }

      test('jobs of every sort were in flight', () => {
        const copies = ['createBackup', 'restoreBackup'].flatMap((kind) => BACKUP_TYPES.map(() => kind));
        const migrations = ['migrateShare', 'migrateShare', 'migrateShare'];
        const others = ['createShare', 'createSnapshot', 'extendShare', 'deleteShare', 'expireTransfer', 'purgeShare'];
        const expected = [...copies, ...migrations, ...others];
        expect(jobs.unfinished.filter((kind) => expected.includes(kind)).sort()).toEqual(expected.sort());
      });

      test('those that had just begun end', async () => {
        for (const job of [jobs.create, jobs.snapshot, jobs.extend, jobs.remove]) await user.succeed(job);
        expect((await user.share(jobs.create.body.share.id)).status).toBe('available');
        expect((await user.get(`snapshots/${jobs.snapshot.body.snapshot.id}`)).snapshot.status).toBe('available');
        expect((await user.share(shares.grown.id)).size).toBe(2);
        expect((await user.call('GET', `shares/${shares.deleted.id}`)).status).toBe(404);
        for (const share of [shares.snapped, shares.grown]) await expectWhole(share);
      });

      test('a migration that waited can be cancelled', async () => {
        const { id, away } = shares.cancelled;
        await stack.admin.finish(stack.admin.act(id, 'migration_cancel'));
        expect(otherPool(await stack.admin.share(id))).toBe(away);
        await expectWhole(shares.cancelled);
      });

      test.each(['completed', 'moving'])('a migration ends with what was written since: %s', async (name) => {
        const { id, path, away } = shares[name];
        await until(async () => (await stack.admin.progress(id)).task_state === 'migration_driver_phase1_done');
        await stack.nfs.write(path, '.since', 'the upgrade');
        await stack.admin.succeed(stack.admin.act(id, 'migration_complete'));
        expect((await stack.admin.share(id)).host).toBe(away);
        const now = await user.exportPath(id);
        expect(await stack.nfs.read(now, '.since')).toBe('the upgrade');
        await expectWhole({ ...shares[name], path: now });
      });

      test.each(BACKUP_TYPES)('a restore from %s ends', async (type) => {
        const index = BACKUP_TYPES.indexOf(type);
        const { error } = await user.finish(jobs.restores[index]);
        // Release 0.1.0 takes the stream that its own stop has cut for a damaged one. The changelog says to ask again.
        if (error && how === 'SIGTERM' && type === 'zfs') {
          expect(error.reason).toBe('backup_damaged');
          await user.succeed(user.restore(shares.emptied[index].backup.id));
        } else expect(error).toBeNull();
        await expectWhole(shares.emptied[index]);
      });

      test.each(BACKUP_TYPES)('a backup to %s ends, and can be restored', async (type) => {
        const index = BACKUP_TYPES.indexOf(type);
        await user.succeed(jobs.backups[index]);
        await stack.inShare(shares.backedUp[index].id, 'rm filler');
        await user.succeed(user.restore(jobs.backups[index].body.share_backup.id));
        await expectWhole(shares.backedUp[index]);
      });

      test('a replica is kept in sync, and can be promoted', async () => {
        const { path, replica } = shares.mirrored;
        await stack.nfs.write(path, '.since', 'the upgrade');
        await until(async () => (await stack.nfs.read(replica.path, '.since')) === 'the upgrade');
        await user.succeed(user.promote(replica.id));
        await expectWhole({ ...shares.mirrored, path: replica.path });
      });

      test('the timers fire, and the schedule runs', async () => {
        await until(
          async () => (await user.share(shares.offered.id)).status === 'available',
          Boolean,
          TIMER_SECONDS + 30,
        );
        await until(async () => (await user.call('GET', `shares/${shares.binned.id}`)).status === 404);
        const lastRun = async () => (await user.get(`schedules/${jobs.schedule.id}`)).schedule.last_run;
        const before = JSON.stringify(await lastRun());
        await until(lastRun, (run) => run.result === 'succeeded' && JSON.stringify(run) !== before);
        await expectWhole(shares.offered);
      });

      test('the doctor finds nothing', async () => {
        await user.ok('DELETE', `schedules/${jobs.schedule.id}`);
        await stack.settled();
        expect(await stack.doctor()).toBe('No differences.');
      });
    });
  });
});
