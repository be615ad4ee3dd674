import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import type { Client } from '../support/client.js';
import { useStack } from '../support/needs.js';
import { kill, SERVERS } from '../support/stack.js';
import { until } from '../support/until.js';
import { client, OUTSIDE_IP, server } from './guest.js';
import { Mount, onEach } from './mounts.js';
import { backendsOverSsh, openShare, openSnapshot, useStackOverSsh } from './site.js';

/** What either Ganesha must do for kernel clients that stay mounted. */
async function liveThrough(admin: Client, zone: string, restart: () => Promise<unknown>) {
  const share = await openShare(admin, zone);
  const mounts = await Mount.both(share.path);
  const [v3, v4] = mounts;
  const work = await onEach(mounts, (mount) => mount.startWork());
  const locks = await onEach(mounts, (mount) => mount.holdLock(`over-${mount.version}`));
  await v3.sh('echo kept >file');
  const backup = await admin.createBackup(share.id, 'restic');
  await admin.succeed(admin.act(share.id, 'extend', { new_size: 2 }));
  await admin.allow(share.id, '198.18.0.0/24');
  await restart();
  await onEach([...work, ...locks], (program) => program.advance());
  expect([await v3.canLock('over-4.2'), await v4.canLock('over-3')]).toEqual([false, false]);
  await onEach(locks, (lock) => lock.kill());
  await onEach(work, (program) => program.stop());

  const reads = (text: string) =>
    expect.poll(() => onEach(mounts, (mount) => mount.sh('cat file'))).toEqual([text, text]);
  const snapshot = await openSnapshot(admin, share.id);
  expect(await (await Mount.of(snapshot.path, '4.2')).sh('cat file')).toBe('kept');
  // A busy client meets the moment in which Ganesha has no export.
  await onEach(mounts, (mount) =>
    mount.sh('setsid -f timeout 600 sh -c "while sleep 0.1; do ls; done" >/dev/null 2>&1'),
  );
  for (const undo of [
    () => admin.restore(backup.id),
    () => admin.act(share.id, 'revert', { snapshot_id: snapshot.id }),
  ]) {
    await v3.sh('echo changed >file');
    await reads('changed');
    await admin.succeed(undo());
    await reads('kept');
  }
  await client.sh('pkill -f "^sh -c while"');
  await onEach(mounts, async (mount) => (await mount.startWork()).stop());

  await onEach(mounts, (mount) => mount.holdLock(`open-over-${mount.version}`));
  await admin.remove(`snapshots/${snapshot.id}`);
  await admin.remove(`shares/${share.id}`);
  await admin.remove(`share-backups/${backup.id}`);
}

describe('the default stack, with kernel clients', () => {
  const stack = useStack({ flags: ['--listen', OUTSIDE_IP], usualPorts: true });

  test('serves them through a restart of Ganesha, a restore and a revert', () =>
    liveThrough(stack.admin, 'nova', async () => kill(await stack.child(SERVERS.ganesha), 'SIGKILL')));
});

describe("an operator's Ganesha on OpenZFS, with the worker outside", () => {
  beforeAll(async () => {
    await server.write(
      '/etc/ganesha/ganesha.conf',
      'NFS_CORE_PARAM { mount_path_pseudo = true; }\n%dir /etc/ganesha/export.d\n',
    );
    await server.sh('mkdir -p /etc/ganesha/export.d; systemctl stop nfs-server; systemctl start nfs-ganesha');
  });
  afterAll(() => server.sh('systemctl stop nfs-ganesha; rm -r /etc/ganesha/export.d; systemctl start nfs-server'));
  const stack = useStackOverSsh(
    `${backendsOverSsh('ganesha', ['alpha'], 'nfs_exporter = ganesha\nganesha_export_dir = /etc/ganesha/export.d')}[backup]\nrestic_repository = /tmp/restic-of-ganesha`,
  );

  test('serves kernel clients through a restart, a restore and a revert', () =>
    liveThrough(stack.admin, 'alpha', () =>
      server.sh('systemctl stop nfs-ganesha; sm-notify -f; systemctl start nfs-ganesha'),
    ));

  test('takes no write into the bare folder of a dataset that is not mounted yet', async () => {
    const share = await openShare(stack.admin, 'alpha');
    const { dataset } = await stack.storageOf(share.id);
    await server.sh(
      'echo kept >"/$1/file"; systemctl stop nfs-ganesha; timeout 60 zfs unmount "$1"; systemctl start nfs-ganesha',
      dataset,
    );
    const early = await until(() => Mount.of(share.path, '3'));
    await expect(early.sh('echo lost >hidden')).rejects.toThrow('not permitted');
    await early.unmount();
    expect((await stack.cli(['doctor', '--repair'])).stdout).toMatch(/Mended: .* is not mounted/);
    expect(await (await Mount.of(share.path, '3')).sh('ls')).toBe('file');
  });
});
