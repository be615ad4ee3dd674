import { afterAll, describe, expect, test } from 'vitest';
import { LIVE } from '../support/client.js';
import { until } from '../support/until.js';
import { client, server } from './guest.js';
import { Mount, onEach } from './mounts.js';
import { backendsOverSsh, openShare, openSnapshot, useStackOverSsh } from './site.js';

describe("the kernel's NFS server, with the worker outside", () => {
  afterAll(() => server.sh('rm -f /etc/exports.d/outside.*; exportfs -r'));
  const stack = useStackOverSsh(
    backendsOverSsh('kernel', ['alpha', 'beta'], 'nfs_exporter = kernel\nkernel_export_prefix = outside'),
  );
  const operation = async ({ operationId }) => (await stack.admin.get(`operations/${operationId}`)).operation;

  test('clients wait through a revert, and then see the snapshot, though they had delegations', async () => {
    const { admin } = stack;
    const share = await openShare(admin, 'alpha');
    const mounts = await Mount.both(share.path);
    await mounts[0].sh('echo then >file');
    const writers = await onEach(mounts, (mount) => mount.holdLock(`written-over-${mount.version}`));
    const { id: snapshot_id } = await admin.createSnapshot(share.id);
    await server.sh('cd "$1"; echo changed >file; echo new >new', share.path.split(':')[1]);
    await expect.poll(() => mounts[1].sh('cat file new')).toBe('changed\nnew');
    await mounts[1].sh(`setsid -f sleep 600 <file 3<new >/dev/null 2>&1`);
    await admin.succeed(admin.act(share.id, 'revert', { snapshot_id }));
    await onEach(writers, (writer) => writer.advance());
    for (const mount of mounts) await expect.poll(() => mount.sh('cat file; cat new 2>/dev/null || true')).toBe('then');
    await client.sh('fuser -km "$1" || true', mounts[1].folder);
  });

  test("a delete waits, and says for what, rather than take a client's lock on another share", async () => {
    const { admin } = stack;
    const [doomed, other] = [await openShare(admin, 'alpha'), await openShare(admin, 'alpha')];
    const open = await (await Mount.of(doomed.path, '4.2')).holdOpen('file');
    const [v3, v4] = await Mount.both(other.path);
    const lock = await v4.holdLock('locked');
    const deletion = await admin.ok('DELETE', `shares/${doomed.id}`);
    const { waiting } = await until(
      () => operation(deletion),
      (now) => now.waiting ?? now.finished_at,
    );
    // From Linux 6.9, the server can end the state of one file system alone.
    const [major, minor] = (await server.sh('uname -r')).split('.').map(Number);
    if (major === 6 && minor < 9) {
      expect(waiting.for).toContain(`NFS 4 client ${client.ip}`);
      expect((await stack.cli(['operations'])).stdout).toContain(`waiting for ${waiting.for}`);
      await open.kill();
    }
    expect((await admin.succeed(deletion)).waiting).toBeNull();
    await lock.advance();
    expect(await v3.canLock('locked')).toBe(false);
  });

  test('a share is deleted under locks of both NFS versions', async () => {
    const share = await openShare(stack.admin, 'alpha');
    const { dataset } = await stack.storageOf(share.id);
    await onEach(await Mount.both(share.path), (mount) => mount.holdLock(`over-${mount.version}`));
    await stack.admin.remove(`shares/${share.id}`);
    expect(await server.sh('timeout 60 zfs list -H -o name')).not.toContain(dataset);
  });

  test('a snapshot is mounted read-only, and is deleted under a client that has a file open', async () => {
    const { admin } = stack;
    const share = await openShare(admin, 'alpha');
    const change = (text: string) => server.sh('echo "$2" >"$1/file"', share.path.split(':')[1], text);
    await change('then');
    const snapshot = await openSnapshot(admin, share.id);
    await change('now');
    const mounts = await Mount.both(snapshot.path);
    for (const mount of mounts) {
      expect(await mount.sh('cat file')).toBe('then');
      await expect(mount.sh('touch new')).rejects.toThrow('Read-only');
    }
    await mounts[1].sh(`setsid -f sleep 600 <file >/dev/null 2>&1`);
    await admin.remove(`snapshots/${snapshot.id}`);
    await client.sh('pkill -x sleep || true');
  });

  test("a replica's clients carry on through its syncs and its promotion", async () => {
    const { admin } = stack;
    const share = await openShare(admin, 'alpha', { replication_type: 'readable' });
    const active = await Mount.of(share.path, '4.2');
    await active.sh('echo first >file');
    const replica = await admin.createReplica(share.id, { availability_zone: 'beta' });
    const readers = await Mount.both(replica.path);
    const reads = (text: string) => expect.poll(() => onEach(readers, (mount) => mount.sh('ls'))).toEqual([text, text]);
    await reads('file');
    await active.sh('mv file moved');
    await admin.succeed(admin.ok('POST', `share-replicas/${replica.id}/action`, { resync: null }));
    await reads('moved');
    await active.sh('mv moved last');
    await admin.succeed(admin.promote(replica.id));
    await reads('last');
    await onEach(readers, (mount) => mount.sh(`echo >over-${mount.version}`));
    await expect(active.sh('touch refused')).rejects.toThrow('Read-only');
  });

  test('mounted shares are promoted, migrated and deleted after a burst of export changes, and while more come', async () => {
    const { admin } = stack;
    const replicated = await openShare(admin, 'alpha', { replication_type: 'readable' });
    const replica = await admin.createReplica(replicated.id, { availability_zone: 'beta' });
    const [moved, busy] = [await openShare(admin, 'alpha'), await openShare(admin, 'alpha')];
    const [active, moving] = [await Mount.of(replicated.path, '3'), await Mount.of(moved.path, '3')];
    await admin.migrateFirstPhase(moved.id, 'shareflow@beta#beta', { ...LIVE, nondisruptive: true });
    // An emulated host is too slow for a burst of its own.
    const afterBurst = async (mount: Mount) => {
      await server.sh(`cd /proc/net/rpc; for cache in nfsd.fh nfsd.export; do
        until [ $(($(cat $cache/flush) - $(date +%s))) -ge 14 ]; do echo 1 >$cache/flush; done; done`);
      await mount.sh('echo more >>file');
    };
    const done = new AbortController();
    const changes = (async () => {
      for (let host = 1; !done.signal.aborted; host++) await admin.allow(busy.id, `10.0.${host >> 8}.${host & 255}`);
    })();
    try {
      await afterBurst(active);
      await admin.succeed(admin.promote(replica.id));
      await afterBurst(moving);
      const { progress } = await admin.succeed(admin.act(moved.id, 'migration_complete'));
      expect(progress).toMatchObject({ cutover_attempts: 1, server_restarted: false });
      await afterBurst(moving);
      expect(await moving.sh('cat file')).toBe('more\nmore');
      await moving.unmount();
      await admin.remove(`shares/${moved.id}`);
    } finally {
      done.abort();
      await changes;
    }
  });

  test('clients of a share that sharenfs exported, as in release 0.1.0, carry on through the upgrade', async () => {
    const { admin } = stack;
    const share = await openShare(admin, 'alpha');
    const { instanceId, dataset } = await stack.storageOf(share.id);
    await stack.sql('DELETE FROM wire_identities WHERE id = $1', [instanceId]);
    await stack.stop();
    await server.sh(
      `rm /etc/exports.d/outside.$1.exports; timeout 60 zfs set sharenfs=rw=${client.ip},no_root_squash $2`,
      instanceId,
      dataset,
    );
    const writers = await onEach(await Mount.both(share.path), (mount) => mount.holdLock(`over-${mount.version}`));
    await stack.start();
    await until(async () => (await server.sh('timeout 60 zfs get -H -o value sharenfs $1', dataset)) === 'off');
    await stack.settled();
    await onEach(writers, (writer) => writer.advance());
    expect(await stack.admin.exportPath(share.id)).toBe(share.path);
  });
});
