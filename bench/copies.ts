// Migrations and backups, against the raw pipe.
import { type Client, LIVE, otherPool } from '../test/support/client.js';
import { SERVER_FLAGS, serverAction } from '../test/support/servers.js';
import type { Stack } from '../test/support/stack.js';
import { until } from '../test/support/until.js';
import { report, seconds } from './measure.js';

const ROUNDS = 3;

/** Polls rarely enough not to slow the copy that it times. */
async function untilCopied(admin: Client, id: string) {
  while ((await admin.progress(id)).task_state !== 'migration_driver_phase1_done')
    await new Promise((wake) => setTimeout(wake, 200));
}

async function filledShare(stack: Stack, mebibytes: number) {
  const share = await stack.admin.createOpenShare({ size: 5 });
  await stack.fill(share.id, mebibytes);
  return share;
}

export async function throughput(stack: Stack) {
  const { admin } = stack;
  const share = await filledShare(stack, 2048);
  const { dataset } = await stack.storageOf(share.id);
  const target = `${otherPool(share).split('#')[1]}/raw`;
  const [raw, ours]: number[][] = [[], []];
  // The first round only warms up: it is the one that makes the pool's sparse file grow.
  for (let round = 0; round <= ROUNDS; round++) {
    await stack.zfs('snapshot', `${dataset}@raw`);
    await stack.inside('sync');
    raw.push(
      await seconds(() =>
        stack.inside('sh', '-c', 'zfs send "$1" | zfs receive -u "$2"', 'sh', `${dataset}@raw`, target),
      ),
    );
    await stack.zfs('destroy', '-r', target);
    await stack.zfs('destroy', `${dataset}@raw`);
    await stack.inside('sync');
    ours.push(
      await seconds(() =>
        admin
          .act(share.id, 'migration_start', { host: otherPool(share), ...LIVE })
          .then(() => untilCopied(admin, share.id)),
      ),
    );
    await admin.finish(admin.act(share.id, 'migration_cancel'));
  }
  for (const samples of [raw, ours]) samples.shift();
  report('2 GiB, zfs send | zfs receive', raw, 's');
  report('2 GiB, first phase of a migration', ours, 's');
  report(
    'throughput against the pipe',
    raw.map((time, round) => time / ours[round]),
    'times',
  );
}

export async function pause(stack: Stack) {
  const { admin } = stack;
  for (const mebibytes of [200, 2000]) {
    const { id, path } = await filledShare(stack, mebibytes);
    const gaps = [];
    for (let round = 0; round < ROUNDS; round++) {
      await admin.migrateFirstPhase(id, otherPool(await admin.share(id)));
      const writer = await stack.nfs.startWriter(path);
      await admin.succeed(admin.act(id, 'migration_complete'));
      await writer.advance();
      gaps.push((await writer.stop()).longestGapMs / 1000);
      if ((await writer.lost()).length > 0) throw new Error('Acknowledged writes were lost.');
    }
    report(`${mebibytes} MiB, a writer's longest wait at the switch`, gaps, 's');
  }
}

export async function server(stack: Stack) {
  const { admin } = stack;
  const { id: share_network_id } = await admin.createNetwork();
  const first = await admin.createOpenShare({ share_network_id });
  const others = await Promise.all(
    Array.from({ length: 9 }, () =>
      admin.createOpenShare({ share_network_id, scheduler_hints: { same_host: first.id } }),
    ),
  );
  for (const { id } of [first, ...others]) await stack.fill(id, 20);
  const pauses = [];
  for (let round = 0; round < ROUNDS; round++) {
    const { share_server_id: id, ...share } = await admin.share(first.id);
    const writers = await Promise.all(
      [first, others[8]].map(async (one) => ({
        id: one.id,
        ...(await stack.nfs.startWriter(await admin.exportPath(one.id))),
      })),
    );
    await serverAction(admin, id, 'migration_start', { host: otherPool(share).split('#')[0], ...SERVER_FLAGS });
    await until(
      () => serverAction(admin, id, 'migration_get_progress'),
      ({ body }) => body.task_state === 'migration_driver_phase1_done',
    );
    const { progress } = await admin.succeed(serverAction(admin, id, 'migration_complete'));
    pauses.push(Math.max(progress.pause_ms, progress.abandoned_pause_ms ?? 0) / 1000);
    for (const writer of writers) {
      await writer.stop();
      if ((await writer.lost(await admin.exportPath(writer.id))).length > 0)
        throw new Error('Acknowledged writes were lost.');
    }
  }
  report('a server with 10 shares, from the hold until all are served again', pauses, 's');
}

export async function backup(stack: Stack) {
  for (const type of ['zfs', 'restic']) {
    const { id } = await filledShare(stack, 900);
    const full = await seconds(() => stack.admin.createBackup(id, type));
    const later = [];
    for (let round = 0; round < ROUNDS; round++) {
      await stack.fill(id, 1, `change-${round}`);
      later.push(await seconds(() => stack.admin.createBackup(id, type)));
    }
    report(`${type} backup of 900 MiB`, [full], 's');
    report(`${type} backup after 1 MiB more`, later, 's');
  }
}
