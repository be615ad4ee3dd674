// `shareflow up` on a host with OpenZFS.
import { describe, expect, onTestFinished, test } from 'vitest';
import { Client } from '../support/client.js';
import { until } from '../support/until.js';
import { client, server } from './guest.js';
import { Mount } from './mounts.js';
import { startServersOutside } from './outside.js';

const CONFIG = '/root/outside.conf';

async function up(dir: string, ...flags: string[]) {
  const start = `: >"$1.log"; setsid -f sh -c 'echo $$ >"$0.pid"; exec shareflow up --data-dir "$0" "$@"' "$@" >"$1.log" 2>&1 </dev/null`;
  await server.sh(start, dir, '--listen', server.ip, '--no-install', '--config', CONFIG, ...flags);
  const output = () => server.sh('cat "$1.log"', dir);
  const stop = async () => {
    await server.sh(
      'pid=$(cat "$1.pid"); : >"$1.pid"; [ -z "$pid" ] || { kill -INT $pid; tail --pid=$pid -f /dev/null; }',
      dir,
    );
    return output();
  };
  onTestFinished(async () => void (await stop().catch(() => undefined)));
  expect(await until(output, (text) => /^(Ready|shareflow):/m.test(text))).toContain('Ready:');
  const { identity, api, admin: who } = JSON.parse(await server.sh('cat "$1/stack.json"', dir));
  const admin = await Client.logIn(identity, api, who.username, who.password, who.project);
  return { admin, stop, output: await output() };
}

async function mounted(admin: Client, fields: object = {}) {
  const { id } = await admin.createShare(fields);
  await admin.allow(id, client.ip);
  return { id, mount: await Mount.of(await admin.exportPath(id), '4.2') };
}

async function useServersOutside() {
  const { sections, stop } = await startServersOutside();
  onTestFinished(stop);
  await server.write(CONFIG, sections);
}

const pools = () => server.sh('timeout 60 zpool list -H -o name');

describe('shareflow up on OpenZFS', () => {
  test("makes sparse pools, uses the kernel's server, and touches nothing of the operator's", async () => {
    await useServersOutside();
    await server.sh(`mkdir -p /etc/exports.d; truncate -s 100M /root/london.img; timeout 60 zpool create london /root/london.img
      echo '/london ${client.ip}(ro,no_subtree_check)' >/etc/exports.d/theirs.exports; exportfs -r`);
    const theirs = () =>
      server.sh('timeout 60 zpool history london; exportfs -v | grep -A1 ^/london | grep -o "198.*ro,"');
    const [before, poolsBefore] = [await theirs(), await pools()];
    let stack = await up('/root/sparse');
    expect(stack.output).toContain("OpenZFS, in sparse pools, served by the kernel's NFS server");
    const { id, mount } = await mounted(stack.admin);
    await mount.sh('echo kept >file');
    expect(await stack.stop()).toContain('goes on serving');
    await mount.sh('echo too >>file');

    stack = await up('/root/sparse');
    expect(await mount.sh('cat file')).toBe('kept\ntoo');
    await stack.admin.remove(`shares/${id}`);
    expect(await server.sh('shareflow doctor --data-dir /root/sparse')).toBe('No differences.');
    await stack.stop();
    expect([await theirs(), await pools()]).toEqual([before, poolsBefore]);
  });

  test("uses the operator's datasets, with Ganesha where the kernel's server does not run, and encrypted backups", async () => {
    await useServersOutside();
    await server.sh('systemctl stop nfs-server; timeout 60 zfs create vault/given');
    onTestFinished(async () => void (await server.sh('systemctl start nfs-server')));
    const poolsBefore = await pools();
    const { admin, output } = await up('/root/given', '--pool', 'alpha', '--pool', 'vault/given');
    expect([output, await pools()]).toEqual([
      expect.stringContaining('in alpha, vault/given, served by NFS-Ganesha'),
      poolsBefore,
    ]);
    const on = (only_host: string) => ({ scheduler_hints: { only_host } });
    const { id, mount } = await mounted(admin, on('shareflow@paris#vault'));
    await mount.sh('echo secret >file');
    const backup = await admin.createBackup(id, 'zfs');
    await mount.sh('echo changed >file');
    await admin.succeed(admin.restore(backup.id));
    await expect.poll(() => mount.sh('cat file')).toBe('secret');
    const { error } = await admin.finish(admin.requestShare({ backup_id: backup.id, ...on('shareflow@london#alpha') }));
    expect(error.reason).toBe('cleartext');
    expect(await server.sh('shareflow doctor --data-dir /root/given')).toBe('No differences.');
  });

  test('deletes a share while a client with an NFS 3 lock does not answer the notice of a restart', async () => {
    await useServersOutside();
    const services = 'rpcbind.socket rpcbind rpc-statd nfs-server';
    await server.sh(`systemctl stop ${services}`);
    onTestFinished(async () => void (await server.sh(`systemctl start ${services}`)));
    const { admin } = await up('/root/notice', '--pool', 'alpha');
    const [locked, other] = [await admin.createShare(), await admin.createShare()];
    await admin.allow(locked.id, client.ip);
    await (await Mount.of(await admin.exportPath(locked.id), '3')).holdLock('file');
    await client.sh('systemctl stop rpc-statd');
    onTestFinished(async () => void (await client.sh('systemctl start rpc-statd')));
    await server.sh('kill -KILL "$(cat /root/notice/run/ganesha.pid)"');
    const notifier = () => server.sh('pgrep --parent 1 --full "^sm-notify .*/root/notice"');
    const before = await until(notifier);
    await admin.remove(`shares/${other.id}`);
    expect(await notifier()).toBe(before);
  });

  test('refuses a dataset that is not there', async () => {
    await expect(server.sh('shareflow up --data-dir /root/wrong --pool alpha/absent')).rejects.toThrow(
      'no ZFS pool or dataset alpha/absent',
    );
  });
});
