import { beforeAll, describe, expect, test } from 'vitest';
import { type Client, LIVE, poolOf } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { Rpc } from '../support/rpc.js';
import { SERVER_FLAGS, serverAction } from '../support/servers.js';
import { kill, SERVERS } from '../support/stack.js';
import { until } from '../support/until.js';

const CONFIG = `
[DEFAULT]
enabled_share_backends = london,paris,plain
unused_share_server_cleanup_interval = 0.05
migration_driver_continue_update_interval = 1
migration_last_pass_timeout = 10
[backup]
zfs_dataset = backups/store
[quota]
shares = -1
[paris]
storage_availability_zone = paris
[plain]
zfs_zpool_list = backups/plain
driver_handles_share_servers = False
`;

needing('storage')('with share servers', () => {
  const stack = useStack({ config: CONFIG, flags: ['--share-servers'] });
  let admin: Client;
  beforeAll(() => void (admin = stack.admin));

  const addressOf = (path: string) => path.split(':')[0];
  const serversOn = async (network: string) =>
    (await admin.get(`share-servers?share_network=${network}`)).share_servers;
  async function served(count: number) {
    const user = await stack.tenant();
    const { id: network } = await user.createNetwork();
    const shares = await Promise.all(
      Array.from({ length: count }, () =>
        user.createOpenShare({ share_network_id: network, availability_zone: 'nova' }),
      ),
    );
    return { user, network, shares, server: (await admin.share(shares[0].id)).share_server_id };
  }

  test('parallel creates make one server, which exports nothing of another project', async () => {
    const [ours, theirs] = await Promise.all([served(5), served(1)]);
    expect(await serversOn(ours.network)).toMatchObject([{ id: ours.server, status: 'active' }]);
    const [path, foreign] = [ours.shares[0].path, theirs.shares[0].path];
    expect(new Set(ours.shares.map((share) => addressOf(share.path))).size).toBe(1);
    expect(addressOf(foreign)).not.toBe(addressOf(path));
    expect(
      await Promise.all(
        [path, foreign, foreign.replace(addressOf(foreign), addressOf(path))].map((one) => stack.nfs.access(one)),
      ),
    ).toEqual(['rw', 'rw', 'none']);
    expect((await stack.storageOf(ours.shares[0].id)).dataset).toContain(`shareflow_server_${ours.server}/`);
  });

  test('each server has a name of its own for NFS 4, and gives locks over NFS 3', async () => {
    for (const { server, shares } of await Promise.all([served(1), served(1)])) {
      const rpc = new Rpc(addressOf(shares[0].path), stack.description.nfs);
      const file = (await rpc.create(await rpc.rootOf(shares[0].path), 'db', 'ffffffffffffffff')).handle!;
      expect([await rpc.serverOwner(), await rpc.lock(file, 1), await rpc.lock(file, 2)]).toEqual([
        `shareflow-${server}`,
        'granted',
        'denied',
      ]);
    }
  });

  test('a server comes back after it is killed, and after a crash of everything', async () => {
    const {
      shares: [share],
      server,
    } = await served(1);
    await stack.nfs.write(share.path, 'file', 'kept');
    kill(Number(await stack.inside('cat', `${stack.dir}/servers/london/${server}/pid`)), 'SIGKILL');
    await expect.poll(() => stack.nfs.read(share.path, 'file')).toBe('kept');
    await stack.crash();
    await stack.start();
    await expect.poll(() => stack.nfs.read(share.path, 'file')).toBe('kept');
  });

  test('an idle server is removed with its address, and a network in use stays', async () => {
    const {
      user,
      network,
      shares: [share],
      server,
    } = await served(1);
    const refusals = [
      user.call('DELETE', `share-networks/${network}`),
      admin.call('DELETE', `share-servers/${server}`),
      user.call('POST', 'share-transfers', { transfer: { share_id: share.id } }),
      user.requestShare(),
    ];
    expect((await Promise.all(refusals)).map(({ status }) => status)).toEqual([409, 409, 400, 400]);
    await user.remove(`shares/${share.id}`);
    await expect.poll(() => serversOn(network)).toEqual([]);
    expect(await stack.sql('SELECT FROM network_allocations WHERE server_id = $1', [server])).toEqual([]);
    await user.ok('DELETE', `share-networks/${network}`);
    expect((await user.quota()).share_networks.in_use).toBe(0);
  });

  test('a network with a security service gets no share, and is told why', async () => {
    const user = await stack.tenant();
    const { id } = await user.createNetwork();
    const { security_service } = await user.post('security-services', { security_service: { type: 'ldap' } });
    await user.post(`share-networks/${id}/action`, {
      add_security_service: { security_service_id: security_service.id },
    });
    expect((await user.finish(user.requestShare({ share_network_id: id }))).error.message).toContain(
      'security service',
    );
  });

  test('a share is backed up, and migrates to another network and between the two modes', async () => {
    const {
      user,
      network,
      shares: [{ id, path }],
    } = await served(1);
    await stack.nfs.write(path, 'file', 'travels');
    const { id: backup_id } = await user.createBackup(id);
    expect(
      await stack.nfs.read((await user.createOpenShare({ backup_id, share_network_id: network })).path, 'file'),
    ).toBe('travels');
    const other = (await user.createNetwork()).id;
    for (const [host, more, share_network_id] of [
      [poolOf('london'), { new_share_network_id: other }, other],
      ['shareflow@plain#backups', { new_share_type_id: (await admin.createType()).id }, null],
      [poolOf('paris'), { new_share_type_id: 'default', new_share_network_id: network }, network],
    ] as const) {
      await admin.migrate(id, host, { ...LIVE, ...more });
      expect(await admin.share(id)).toMatchObject({ host, share_network_id });
      expect(await stack.nfs.read(await user.exportPath(id), 'file')).toBe('travels');
    }
  });

  test('a server that is let go with its share can be taken over again', async () => {
    const { id: share_network_id } = await admin.createNetwork();
    const share = await admin.createOpenShare({ share_network_id, availability_zone: 'nova' });
    await stack.nfs.write(share.path, 'file', 'theirs');
    await admin.succeed(admin.act(share.id, 'unmanage'));
    await admin.succeed(serverAction(admin, share.share_server_id, 'unmanage'));
    const server = await admin.ok('POST', 'share-servers/manage', {
      share_server: { host: 'shareflow@london', identifier: share.share_server_id, share_network_id },
    });
    await admin.succeed(server);
    const request = {
      service_host: poolOf('london'),
      protocol: 'NFS',
      export_path: share.path,
      share_server_id: server.body.share_server.id,
    };
    const { resource_id: id } = await admin.succeed(admin.ok('POST', 'shares/manage', { share: request }));
    await admin.allow(id, '127.0.0.1');
    expect(await stack.nfs.read(await admin.exportPath(id), 'file')).toBe('theirs');
  });

  describe('a server migration', () => {
    const request = { host: 'shareflow@paris', ...SERVER_FLAGS };
    const copied = (server: string) =>
      until(
        () => serverAction(admin, server, 'migration_get_progress'),
        ({ body }) => body.task_state === 'migration_driver_phase1_done',
      );

    test('is checked without a change, and a cancel leaves the source as it was', async () => {
      const {
        network,
        shares: [share],
        server,
      } = await served(1);
      const check = async (more: object) =>
        (await serverAction(admin, server, 'migration_check', { ...request, ...more })).body.compatible;
      expect([await check({}), await check({ nondisruptive: true }), await check({ host: 'shareflow@plain' })]).toEqual(
        [true, false, false],
      );
      expect(await serversOn(network)).toHaveLength(1);
      await serverAction(admin, server, 'migration_start', request);
      await copied(server);
      expect([
        (await admin.share(share.id)).status,
        (await admin.try(share.id, 'extend', { new_size: 2 })).status,
      ]).toEqual(['server_migrating', 400]);
      expect((await admin.finish(serverAction(admin, server, 'migration_cancel'))).state).toBe('cancelled');
      await expect.poll(() => serversOn(network)).toMatchObject([{ id: server, status: 'active' }]);
      expect([(await admin.share(share.id)).status, await stack.nfs.access(share.path)]).toEqual(['available', 'rw']);
    });

    test('outlasts the clean-up of idle servers, which skips both of its own', async () => {
      const [moving, idle] = await Promise.all([served(1), served(1)]);
      const started = await serverAction(admin, moving.server, 'migration_start', request);
      await copied(moving.server);
      await idle.user.remove(`shares/${idle.shares[0].id}`);
      await expect.poll(() => serversOn(idle.network)).toEqual([]);
      expect((await serversOn(moving.network)).map(({ status }) => status)).toEqual([
        'server_migrating_to',
        'server_migrating',
      ]);
      await serverAction(admin, moving.server, 'migration_complete');
      await admin.succeed(started);
    });

    test("loses no write through a kill -9 in each phase, keeps snapshots and rules, and uses the zone's subnet", async () => {
      const { user, network, shares, server } = await served(3);
      const subnet = (
        await user.post(`share-networks/${network}/subnets`, { 'share-network-subnet': { availability_zone: 'paris' } })
      ).share_network_subnet;
      const snapshot = await user.createSnapshot(shares[0].id);
      const writers = await Promise.all(shares.map(({ path }) => stack.nfs.startWriter(path)));
      const crash = async () => kill(await stack.child(SERVERS.shareflow), 'SIGKILL');
      const started = await serverAction(admin, server, 'migration_start', request);
      await crash();
      await copied(server);
      for (const writer of writers) await writer.advance();
      const { destination_share_server_id: destination } = (await serverAction(admin, server, 'migration_complete'))
        .body;
      await until(
        () =>
          stack.sql(`SELECT FROM share_instances WHERE server_id = $1 AND (restriction IS NOT NULL OR NOT active)`, [
            server,
          ]),
        (rows) => rows.length > 0,
      );
      await crash();
      await admin.succeed(started);
      for (const [index, { id }] of shares.entries()) {
        await writers[index].stop();
        expect(await admin.share(id)).toMatchObject({
          status: 'available',
          share_server_id: destination,
          availability_zone: 'paris',
        });
        expect(await writers[index].lost(await user.exportPath(id))).toEqual([]);
      }
      await expect
        .poll(() => serversOn(network))
        .toMatchObject([{ id: destination, status: 'active', share_network_subnet_ids: [subnet.id] }]);
      await user.createShare({ snapshot_id: snapshot.id });
    });

    // Last, because the pool reports itself full for a while.
    test('leaves all ten shares on the source, writable, if one cannot be copied', async () => {
      const { shares, server } = await served(10);
      await stack.fill(shares.map(({ id }) => id).sort()[5], 40);
      const used = Number(await stack.zfs('get', '-Hp', '-o', 'value', 'used', 'paris'));
      // The pool fills up after the request has been accepted, and before the copy begins.
      const started = await stack.pausing(SERVERS.temporal, async () => {
        const reply = await serverAction(admin, server, 'migration_start', request);
        await stack.zfs('set', `quota=${used + (20 << 20)}`, 'paris');
        return reply;
      });
      const { error } = await admin.finish(started).finally(() => stack.zfs('set', 'quota=none', 'paris'));
      expect(error.reason).toBe('storage_full');
      for (const { id, path } of shares) {
        expect(await admin.share(id)).toMatchObject({ status: 'available', share_server_id: server });
        expect(await stack.nfs.access(path)).toBe('rw');
      }
    });
  });
});
