import { beforeAll, describe, expect, test } from 'vitest';
import { type Client, LIVE, otherPool, poolOf } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { until } from '../support/until.js';

const CONFIG = `
[DEFAULT]
enabled_share_backends = london,paris,rome
replica_state_update_interval = 1
[backup]
enabled_types = restic
[rome]
zfs_zpool_list = backups/rome
replication_domain = embedded
`;

needing('storage')('the ZFS driver', () => {
  const stack = useStack({ config: CONFIG });
  let user: Client, admin: Client, share_type: string;
  beforeAll(async () => {
    [user, admin] = [await stack.tenant(), stack.admin];
    share_type = (await admin.createType({ replication_type: 'readable' })).id;
  });
  const datasetOf = async (replicaId: string) =>
    (await stack.sql('SELECT value FROM driver_private_data WHERE entity_id = $1', [replicaId]))[0].value;
  async function dropReplicas(shareId: string) {
    for (const { id, replica_state } of await user.replicas(shareId))
      if (replica_state !== 'active') await user.remove(`share-replicas/${id}`);
  }

  describe('replicates', () => {
    test('to a replica that is readable by the rules, follows changes and snapshots, and counts against quota', async () => {
      const share = await user.createOpenShare({ share_type, size: 2 });
      await stack.nfs.write(share.path, 'file', 'one');
      const replica = await user.createReplica(share.id);
      expect([
        replica.replica_state,
        await stack.nfs.read(replica.path, 'file'),
        await stack.nfs.access(replica.path),
      ]).toEqual(['in_sync', 'one', 'ro']);
      expect(await user.quota()).toMatchObject({ share_replicas: { in_use: 2 }, replica_gigabytes: { in_use: 4 } });

      const syncedAt = async () => (await user.get(`share-replicas/${replica.id}/sync`)).sync.last_synced_at;
      const before = await syncedAt();
      await stack.inside('sh', '-c', 'echo -n two >"$0/file"', (await stack.storageOf(share.id)).directory);
      await expect.poll(() => stack.nfs.read(replica.path, 'file')).toBe('two');
      await until(async () => (await syncedAt()) > before);

      const snapshots = async () =>
        stack.zfs('list', '-r', '-t', 'snapshot', '-H', '-o', 'name', await datasetOf(replica.id));
      const { id } = await user.createSnapshot(share.id);
      expect(await snapshots()).toContain(id.replaceAll('-', '_'));
      await user.remove(`snapshots/${id}`);
      expect(await snapshots()).not.toContain(id.replaceAll('-', '_'));

      const host = otherPool(await admin.share(share.id));
      const refusals = [
        user.call('DELETE', `shares/${share.id}`),
        user.try(share.id, 'soft_delete'),
        admin.try(share.id, 'migration_start', { host, ...LIVE }),
      ];
      expect((await Promise.all(refusals)).map(({ status }) => status)).toEqual([409, 409, 409]);
      await user.deny(share.id, (await user.rules(share.id))[0].id);
      expect(await stack.nfs.access(replica.path)).toBe('none');
      await dropReplicas(share.id);
    });

    test('and a promotion loses no write, never shows two active replicas, and leaves the others read-only and following', async () => {
      const share = await user.createOpenShare({ share_type });
      const [second, third] = [await user.createReplica(share.id), await user.createReplica(share.id)];
      const [first] = (await user.replicas(share.id)).filter(({ replica_state }) => replica_state === 'active');
      const writer = await stack.nfs.startWriter(share.path);
      const promotion = await user.promote(second.id);
      const actives = new Set<number>();
      await until(async () => {
        actives.add((await user.replicas(share.id)).filter(({ replica_state }) => replica_state === 'active').length);
        return (await user.get(`operations/${promotion.operationId}`)).operation.finished_at;
      });
      await user.succeed(promotion);
      await writer.stop();
      expect([Math.max(...actives), await writer.lost(second.path), await user.exportPath(share.id)]).toEqual([
        1,
        [],
        second.path,
      ]);

      await stack.nfs.write(second.path, 'after', 'x');
      for (const path of [share.path, third.path]) await expect.poll(() => stack.nfs.read(path, 'after')).toBe('x');
      const local = `/run/shareflow/${await datasetOf(first.id)}`;
      await expect
        .poll(() => stack.inside('sh', '-c', 'test -e "$0/after" && ! touch "$0/stray" 2>&1', local))
        .toContain('Read-only');
      expect(
        (
          await admin.call('POST', `share-replicas/${second.id}/action`, {
            reset_replica_state: { replica_state: 'in_sync' },
          })
        ).status,
      ).toBe(400);
      await dropReplicas(share.id);
    });

    test('and a replica that cannot keep up says why, piles up no snapshots, and heals by itself', async () => {
      const share = await user.createShare({ share_type });
      const { id } = await user.createReplica(share.id);
      const sync = async () => (await user.get(`share-replicas/${id}/sync`)).sync;
      await stack.zfs('set', 'quota=2M', await datasetOf(id));
      await stack.fill(share.id, 6);
      await expect.poll(sync).toMatchObject({ replica_state: 'error', error: { reason: 'storage_full' } });
      for (let tries = 0; tries < 4; tries++)
        await admin.succeed(admin.ok('POST', `share-replicas/${id}/action`, { resync: null }));
      const snapshots = await stack.zfs('list', '-Hr', '-t', 'snapshot', (await stack.storageOf(share.id)).dataset);
      expect(snapshots.split('\n').length).toBeLessThanOrEqual(2);
      expect(await user.messages(id)).toMatchObject([{ user_message: expect.stringContaining('is full') }]);
      await stack.zfs('set', 'quota=none', await datasetOf(id));
      await expect.poll(sync).toMatchObject({ replica_state: 'in_sync', error: null });
      await dropReplicas(share.id);
    });

    test('and a replica that could not be made stays in error when a snapshot syncs the others', async () => {
      const on = (backend: string) => ({ scheduler_hints: { only_host: poolOf(backend) } });
      const share = await admin.createShare({ share_type, ...on('london') });
      let reply, inTheWay;
      await stack.pausing(/start-dev/, async () => {
        reply = await admin.ok('POST', 'share-replicas', { share_replica: { share_id: share.id, ...on('paris') } });
        inTheWay = `paris/manila_share_${reply.body.share_replica.id.replaceAll('-', '_')}`;
        await stack.zfs('create', '-o', 'mountpoint=none', inTheWay);
      });
      const { id } = reply.body.share_replica;
      expect((await admin.finish(reply)).error).toMatchObject({ reason: 'refused' });
      await stack.zfs('destroy', inTheWay);
      await admin.createSnapshot(share.id);
      expect(await admin.replica(id)).toMatchObject({ status: 'error', replica_state: 'error' });
      await admin.remove(`share-replicas/${id}`);
    });

    test('and a replica whose dataset is gone can be deleted', async () => {
      const share = await user.createShare({ share_type });
      const { id } = await user.createReplica(share.id);
      await stack.pausing(/start-dev/, async () => {
        const dataset = await datasetOf(id);
        await until(() => stack.zfs('destroy', '-r', dataset).then(() => true));
        await user.ok('DELETE', `share-replicas/${id}`);
      });
      await stack.settled();
      expect(await user.replicas(share.id)).toHaveLength(1);
    });

    test('and a migration to a replicated type takes replica quota, which a cancel gives back', async () => {
      const owner = await stack.tenant();
      const share = await admin.share((await owner.createShare()).id);
      const flags = { ...LIVE, new_share_type_id: share_type };
      await admin.migrateFirstPhase(share.id, otherPool(share), flags);
      expect((await owner.quota()).share_replicas).toMatchObject({ in_use: 0, reserved: 1 });
      await admin.finish(admin.act(share.id, 'migration_cancel'));
      expect((await owner.quota()).share_replicas).toMatchObject({ in_use: 0, reserved: 0 });
      await admin.migrate(share.id, otherPool(share), flags);
      expect([(await owner.quota()).share_replicas.in_use, await owner.replicas(share.id)]).toMatchObject([
        1,
        [{ replica_state: 'active' }],
      ]);
    });
  });

  describe('takes over', () => {
    const manage = (export_path: string, service_host = 'shareflow@rome#backups') =>
      admin.call('POST', 'shares/manage', { share: { service_host, protocol: 'nfs', export_path } });

    test('a dataset with its snapshot, and lets go of both without touching them', async () => {
      const dataset = 'backups/rome/old_one';
      await stack.zfs('create', '-o', 'quota=3G', dataset);
      await stack.inside('sh', '-c', `echo -n theirs >/run/shareflow/${dataset}/file`);
      await stack.zfs('snapshot', `${dataset}@monday`);
      const managed = await manage(`10.0.0.1:/run/shareflow/${dataset}`);
      await admin.succeed(managed);
      const { id } = managed.body.share;
      expect((await admin.share(id)).size).toBe(3);
      const path = await admin.exportPath(id);
      expect((await manage(path)).status).toBe(409);
      expect((await admin.finish(manage(dataset))).error.message).toContain('managed already');

      const taken = await admin.ok('POST', 'snapshots/manage', {
        snapshot: { share_id: id, provider_location: `${dataset}@monday` },
      });
      await admin.succeed(taken);
      const copy = await admin.createOpenShare({ snapshot_id: taken.body.snapshot.id, size: 3 });
      expect(await stack.nfs.read(copy.path, 'file')).toBe('theirs');
      await admin.succeed(admin.ok('POST', `snapshots/${taken.body.snapshot.id}/action`, { unmanage: null }));
      await admin.allow(id, '127.0.0.1');
      await admin.succeed(admin.act(id, 'unmanage'));
      expect([await stack.nfs.access(path), await stack.inside('cat', `/run/shareflow/${dataset}/file`)]).toEqual([
        'none',
        'theirs',
      ]);
      expect(await stack.zfs('list', '-H', '-o', 'name', `${dataset}@monday`)).toBe(`${dataset}@monday`);
      await admin.succeed(manage(path));
    });

    test.each(['backups/outside', 'backups/rome', 'backups/rome/../outside', '/etc'])(
      'nothing at %s, and deleting the attempt frees no quota',
      async (path) => {
        await stack.zfs('create', '-p', 'backups/outside');
        const before = await admin.quota();
        const attempt = await manage(path);
        expect((await admin.finish(attempt)).error.message).toContain('not a dataset within');
        await admin.succeed(admin.act(attempt.body.share.id, 'force_delete'));
        expect([await admin.quota(), await stack.zfs('list', '-H', '-o', 'name', 'backups/outside')]).toEqual([
          before,
          'backups/outside',
        ]);
      },
    );
  });

  test('a disabled backend gets no new shares', async () => {
    const type = await admin.createType({ share_backend_name: 'LONDON' });
    const service = { host: 'shareflow@london', binary: 'manila-share' };
    await admin.ok('PUT', 'services/disable', service);
    expect((await user.finish(user.requestShare({ share_type: type.id }))).state).toBe('failed');
    await admin.ok('PUT', 'services/enable', service);
    expect((await admin.createShare({ share_type: type.id })).host).toBe(poolOf('london'));
  });
});
