import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { allow, makeShare, settled, useManilaSite } from '../takeover/site.js';
import { client, IMAGE, server, WORK } from './guest.js';
import { Mount, onEach } from './mounts.js';

describe("taking over Manila's ZFS driver, under kernel clients", () => {
  afterAll(() => server.sh('rm -f /etc/exports.d/takeover.*; exportfs -r'));
  const [key, knownHosts] = [join(IMAGE, 'key'), join(WORK, 'known_hosts')];
  const site = useManilaSite(async () => {
    await server.sh('for pool in alpha beta; do timeout 60 zfs create $pool/manila; done');
    const options = [
      `UserKnownHostsFile=${knownHosts}`,
      'ControlMaster=auto',
      `ControlPath=${WORK}/manila`,
      'ControlPersist=60',
    ];
    return {
      ip: server.ip,
      shell: ['/usr/bin/ssh', '-i', key, ...options.flatMap((option) => ['-o', option]), `root@${server.ip}`],
      datasets: ['alpha/manila', 'beta/manila'],
      login: `zfs_ssh_private_key_path = ${key}\nzfs_ssh_known_hosts_file = ${knownHosts}`,
    };
  });

  test('no client notices the takeover, nor going back', async () => {
    const { manila, stack } = site;
    const { id } = await makeShare(manila.admin);
    await allow(manila.admin, id, client.ip);
    const mounts = await Mount.both(await manila.admin.exportPath(id));
    const work = await onEach(mounts, (mount) => mount.startWork());
    const locks = await onEach(mounts, (mount) => mount.holdLock(`over-${mount.version}`));
    async function carriesOnThrough(...flags: string[]) {
      const { all, exitCode } = await site.import(...flags);
      expect(exitCode, all).toBe(0);
      // The kernel would otherwise answer from what it has cached of the former export.
      await server.sh('exportfs -f');
      await onEach([...work, ...locks], (program) => program.advance());
      expect([await mounts[0].canLock('over-4.2'), await mounts[1].canLock('over-3')]).toEqual([false, false]);
      return server.sh('grep -l manila_share /etc/exports.d/*.exports');
    }

    await manila.stopShareService();
    expect(await carriesOnThrough()).toMatch(/^\/etc\/exports.d\/takeover\.[^\n]*$/);
    await stack.settled();
    expect(await stack.doctor()).toBe('No differences.');
    expect(await carriesOnThrough('--undo')).toBe('/etc/exports.d/zfs.exports');
    await manila.startShareService();
    await settled(manila.admin, `shares/${id}`);
    await allow(manila.admin, id, '198.18.0.99');
    await onEach(locks, (program) => program.advance());
    await onEach(work, (program) => program.stop());
  });
});
