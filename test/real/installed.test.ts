// The packed product on the storage host, under its own systemd units. PostgreSQL and Temporal stay outside.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Client } from '../support/client.js';
import { commandsIn } from '../support/manual.js';
import { PASSWORD } from '../support/stack.js';
import { until } from '../support/until.js';
import { client, server } from './guest.js';
import { Mount, onEach } from './mounts.js';
import { startServersOutside } from './outside.js';

const WORKERS = 'shareflow-worker@alpha shareflow-worker@.backups';
const CONFIG = '/etc/shareflow/shareflow.conf';

describe('installed on an OpenZFS host with the kernel NFS server', () => {
  let outside: Awaited<ReturnType<typeof startServersOutside>>;
  let admin: Client;

  async function serving() {
    const origin = `http://${server.ip}:8786`;
    admin = await until(() => Client.logIn(`${origin}/identity/v3`, `${origin}/v2`, 'operator', PASSWORD, 'site'));
    const readyWorkers = `for unit in ${WORKERS}; do
      journalctl -q _SYSTEMD_INVOCATION_ID="$(systemctl show -P InvocationID $unit)" | grep -c Ready:; done`;
    await until(async () => (await server.sh(readyWorkers)) === '1\n1');
  }

  beforeAll(async () => {
    outside = await startServersOutside();
    await server.write(
      CONFIG,
      `[DEFAULT]
host = shareflow
my_ip = ${server.ip}
osapi_share_listen = ${server.ip}
enabled_share_backends = alpha
[alpha]\nzfs_zpool_list = alpha/installed
[backup]\nenabled_types = zfs,restic\nzfs_dataset = beta/backups\nrestic_repository = /var/backups/restic\nrestic_password = ${PASSWORD}
${outside.sections}`,
    );
    await server.sh(`PASSWORD=${PASSWORD}\n${commandsIn('deployment', 'Start')[0]}`);
    await serving();
  });

  afterAll(async () => {
    await server.sh(`systemctl disable --now shareflow-api ${WORKERS}; rm -f /etc/exports.d/shareflow.*; exportfs -r`);
    await outside.stop();
  });

  test('a share is mounted once, and is used without an error through all that happens to it', async () => {
    const type = await admin.createType({ revert_to_snapshot_support: true });
    const { id } = await admin.createShare({ share_type: type.id });
    const rule = await admin.allow(id, client.ip);
    const mounts = await Mount.both(await admin.exportPath(id));
    const [v3, v4] = mounts;
    const startWork = () => onEach(mounts, (mount) => mount.startWork());
    let work = await startWork();
    const lock = await v4.holdLock('locked');
    async function during<Result>(what: string, event: () => Promise<Result>) {
      const result = await event();
      await onEach([...work, lock], (program) => program.advance());
      console.log(`Clients carried on through ${what}`);
      return result;
    }

    const first = await during('a snapshot', () => admin.createSnapshot(id));
    const backups = [];
    await v3.sh('echo backed up >kept');
    for (const type of ['zfs', 'restic'])
      backups.push(await during(`a ${type} backup`, () => admin.createBackup(id, type)));
    await during('a resize', async () => {
      await admin.succeed(admin.act(id, 'extend', { new_size: 3 }));
      await admin.succeed(admin.act(id, 'shrink', { new_size: 2 }));
    });
    await during('other rules', async () => {
      await admin.allow(id, '198.18.0.0/24');
      await admin.deny(id, rule.id);
    });
    await during("the workers' restart", () => server.sh(`systemctl restart ${WORKERS}`).then(serving));
    await during("the NFS server's restart", () => server.sh('systemctl restart nfs-server'));
    expect(await v3.canLock('locked')).toBe(false);
    const lock3 = await v3.holdLock('locked3');
    await during('a reboot', () => server.reboot().then(serving));
    await lock3.advance();
    expect([await v3.canLock('locked'), await v4.canLock('locked3')]).toEqual([false, false]);
    await onEach([lock, lock3], (program) => program.kill());
    console.log('Steps of git, tar and SQLite, over NFS 3 and 4.2:', await onEach(work, (program) => program.stop()));

    const reads = (text: string) =>
      expect.poll(() => onEach(mounts, (mount) => mount.sh('cat kept'))).toEqual([text, text]);
    for (const backup of backups) {
      await v3.sh('echo changed >kept');
      await reads('changed');
      await admin.succeed(admin.restore(backup.id));
      await reads('backed up');
    }
    const snapshot = await admin.createSnapshot(id);
    await v3.sh('echo changed >kept');
    await reads('changed');
    await admin.succeed(admin.act(id, 'revert', { snapshot_id: snapshot.id }));
    await reads('backed up');
    work = await startWork();
    await onEach(work, (program) => program.stop());

    await onEach(mounts, (mount) => mount.holdLock(`open-over-${mount.version}`));
    for (const { id } of [snapshot, first]) await admin.remove(`snapshots/${id}`);
    await admin.remove(`shares/${id}`);
    expect(await server.sh('timeout 60 zfs list -Hr -o name alpha/installed')).toBe('alpha/installed');
    expect(await server.sh(`shareflow doctor --config ${CONFIG}`)).toBe('No differences.');
  });
});
