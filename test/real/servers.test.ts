import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { SERVER_FLAGS, serverAction } from '../support/servers.js';
import { createSmbShare } from '../support/smb.js';
import { until } from '../support/until.js';
import { client, otherServer, OUTSIDE_IP, server, WORK } from './guest.js';
import { Mount, onEach } from './mounts.js';
import { backendsOverSsh, useStackOverSsh } from './site.js';

const SERVERS = `nfs_exporter = kernel
driver_handles_share_servers = True
share_server_interface = eth0
smb_exporter = samba`;
const CONFIG = `${backendsOverSsh('servers', ['alpha', 'gamma'], SERVERS).replace(/\[gamma\][^]*/, (section) => section.replaceAll(server.ip, otherServer.ip))}
[DEFAULT]
enabled_share_protocols = NFS,CIFS
standalone_network_plugin_gateway = ${OUTSIDE_IP}
standalone_network_plugin_allowed_ip_ranges = 198.18.0.100-198.18.0.120`;

describe("the kernel's share servers, on two hosts", () => {
  beforeAll(async () => {
    const disk = join(WORK, 'gamma.img');
    writeFileSync(disk, '');
    truncateSync(disk, 40 * 2 ** 30);
    const pullPlug = await otherServer.boot(1, '2G', [disk]);
    await otherServer.sh('timeout 120 zpool create gamma /dev/vda');
    return pullPlug;
  });
  const stack = useStackOverSsh(CONFIG);

  async function servedShare(network: object = {}) {
    const { admin } = stack;
    const share = await admin.createShare({
      share_type: (await admin.createType({ driver_handles_share_servers: true })).id,
      share_network_id: (await admin.createNetwork(network)).id,
      availability_zone: 'alpha',
    });
    await admin.allow(share.id, client.ip);
    return { ...share, path: await admin.exportPath(share.id) };
  }

  async function migrate(shareId: string, backend: string, flags: object) {
    const { admin } = stack;
    const { share_server_id: id } = await admin.share(shareId);
    const request = { host: `shareflow@${backend}`, ...SERVER_FLAGS, ...flags };
    expect((await serverAction(admin, id, 'migration_check', request)).body.supported_capabilities.nondisruptive).toBe(
      true,
    );
    await serverAction(admin, id, 'migration_start', request);
    await until(
      () => serverAction(admin, id, 'migration_get_progress'),
      ({ body }) => /phase1_done|error/.test(body.task_state),
    );
    return admin.succeed(serverAction(admin, id, 'migration_complete'));
  }

  test("take their address and their clients' locks to another host, and an ordinary migration loses nothing", async () => {
    const { admin } = stack;
    const share = await servedShare();
    const mounts = await Mount.both(share.path);
    const work = await onEach(mounts, (mount) => mount.startWork());
    const locks = await onEach(mounts, (mount) => mount.holdLock(`over-${mount.version}`));
    const { share_type, share_network_id } = share;
    const windows = await createSmbShare(admin, { share_type, share_network_id, availability_zone: 'alpha' });
    const overSmb = await Mount.overSmb(windows.path, windows.rule);
    await overSmb.sh('echo kept >file; sync file');
    const renaming = await onEach(mounts, (mount) => mount.startRenaming());
    await migrate(share.id, 'gamma', { nondisruptive: true });
    await onEach(renaming, (program) => program.stop());
    expect(await until(() => overSmb.sh('echo too >other; cat file'))).toBe('kept');
    await overSmb.unmount();
    await onEach([...work, ...locks], (program) => program.advance());
    expect([await mounts[0].canLock('over-4.2'), await mounts[1].canLock('over-3')]).toEqual([false, false]);
    await onEach(work, (program) => program.stop());
    expect([(await admin.share(share.id)).host, await admin.exportPath(share.id)]).toEqual([
      'shareflow@gamma#gamma',
      share.path,
    ]);

    await mounts[1].sh('echo last >last');
    const { progress } = await migrate(share.id, 'alpha', {});
    expect([
      progress.cutover_attempts,
      await (await Mount.of(await admin.exportPath(share.id), '4.2')).sh('cat last'),
    ]).toEqual([1, 'last']);
    // Its mounts are of an address that is gone, and would hang for ever.
    await client.sh('setsid -f sh -c "sleep 1; echo b >/proc/sysrq-trigger" >/dev/null 2>&1');
    await until(async () => !(await client.sh('cat /proc/mounts')).includes(mounts[0].folder), Boolean, 900);
    await client.booted();
  });

  test('have the same address on two VLANs, each of which reaches only its own', async () => {
    const shares = [await servedShare({ segmentation_id: 100 }), await servedShare({ segmentation_id: 200 })];
    const [address] = shares[0].path.split(':');
    expect(shares[1].path.split(':')[0]).toBe(address);
    const mountFrom = (vlan: number, path: string) =>
      client.sh(
        'ip netns exec "v$1" sh -ec \'mount -t nfs -o vers=4.2 "$0" /mnt; touch /mnt/file; umount /mnt\' "$2"',
        String(vlan),
        path,
      );
    for (const vlan of ['100', '200']) {
      await client.sh(
        'ip netns add "v$1"; ip link add "v$1" link eth0 netns "v$1" type vlan id "$1"; ip -n "v$1" address add "$2/24" dev "v$1"; ip -n "v$1" link set "v$1" up',
        ...[vlan, client.ip],
      );
      onTestFinished(async () => void (await client.sh('ip netns delete "v$1"', vlan)));
    }
    await mountFrom(100, shares[0].path);
    await mountFrom(200, shares[1].path);
    await expect(mountFrom(100, shares[1].path)).rejects.toThrow(/No such file|access denied/);

    const described = await (await stack.tenant()).createNetwork({ segmentation_id: 100 });
    expect(await stack.sql('SELECT vlan FROM subnets WHERE network_id = $1', [described.id])).toEqual([{ vlan: null }]);
  });

  test("keep their clients' locks when they die", async () => {
    const share = await servedShare();
    const mounts = await Mount.both(share.path);
    const locks = await onEach(mounts, (mount) => mount.holdLock(`over-${mount.version}`));
    const home = join(stack.dir, 'servers/alpha', share.share_server_id);
    const pid = await server.sh('cat "$1/pid"', home);
    await server.sh('kill -KILL "$1"', pid);
    await until(() => server.sh('[ "$(cat "$1/pid")" != "$2" ]; grep READY "$1/log"', home, pid), Boolean, 600);
    await onEach(locks, (program) => program.advance());
    expect([await mounts[0].canLock('over-4.2'), await mounts[1].canLock('over-3')]).toEqual([false, false]);
  });

  test("leave the host's own NFS server and its kernel whole when they go", async () => {
    const { admin } = stack;
    for (const { id } of (await admin.get('shares')).shares) await admin.remove(`shares/${id}`);
    for (const { id } of (await admin.get('share-servers')).share_servers) await admin.remove(`share-servers/${id}`);
    expect(await server.sh('ip netns list')).toBe('');
    expect(await server.sh('rpcinfo -p')).toMatch(/ nfs\n[^]* nlockmgr/);
    // The lock manager's last user has it look at every client that it remembers.
    await server.sh('systemctl restart nfs-server');
    for (const host of [server, otherServer]) expect(await host.sh('dmesg')).not.toMatch(/BUG:|refcount_t|Oops/);
  });
});
