import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { LIVE } from '../support/client.js';
import { until } from '../support/until.js';
import { server } from './guest.js';
import { Mount, onEach } from './mounts.js';
import { backendsOverSsh, openShare, openSnapshot, useStackOverSsh } from './site.js';

const NONDISRUPTIVE = { ...LIVE, nondisruptive: true };
const COMMANDS = ['exportfs', 'umount', 'zfs', 'rpc.nfsd', 'sm-notify'];

/** Stands in front of a command. When the switch's program reaches the step in /run/trap, it does what /run/fault says. */
const TRAP = `#!/bin/bash
leader=$(cut -d' ' -f6 /proc/$$/stat)
if read -r step 2>/dev/null </run/trap && [[ "\${0##*/} $1" == "$step"* ]] && grep -qs shareflow-switch /proc/$leader/cmdline
then rm /run/trap; . /run/fault; fi
PATH=/usr/sbin:/usr/bin exec "\${0##*/}" "$@"`;

describe('a migration between two pools of one host, under kernel clients', () => {
  beforeAll(() => server.write('/usr/local/trap', TRAP));
  afterAll(() => server.sh('rm -f /etc/exports.d/switch.*; exportfs -r'));
  const backends = backendsOverSsh('switch', ['alpha', 'beta'], 'nfs_exporter = kernel\nkernel_export_prefix = switch');
  const stack = useStackOverSsh(backends.replace(/last_pass_timeout = \d+/, 'last_pass_timeout = 60'));
  const operation = async ({ operationId }) => (await stack.admin.get(`operations/${operationId}`)).operation;
  const otherPool = async (id: string) =>
    (await stack.admin.share(id)).host.endsWith('alpha') ? 'shareflow@beta#beta' : 'shareflow@alpha#alpha';
  const begin = async (id: string, flags = NONDISRUPTIVE) =>
    stack.admin.migrateFirstPhase(id, await otherPool(id), flags);
  const complete = (id: string) => stack.admin.act(id, 'migration_complete');
  const sprung = () => until(async () => (await server.sh('ls /run')).split('\n').every((name) => name !== 'trap'));

  async function setTrap(step: string, fault: string) {
    await server.sh(
      'chmod +x /usr/local/trap; mkdir -p /usr/local/sbin; for name in "${@:3}"; do ln -sf ../trap "/usr/local/sbin/$name"; done; echo "$2" >/run/fault; echo "$1" >/run/trap',
      ...[step, fault, ...COMMANDS],
    );
    onTestFinished(async () => void (await server.sh('cd /usr/local/sbin; rm -f /run/trap "$@"', ...COMMANDS)));
  }

  /** `check` fails if a client has seen an error, or a lock no longer holds against the other. */
  async function busyClients(path: string) {
    const mounts = await Mount.both(path);
    const work = await onEach(mounts, (mount) => mount.startWork());
    const locks = await onEach(mounts, (mount) => mount.holdLock(`over-${mount.version}`));
    return {
      async check() {
        await onEach([...work, ...locks], (program) => program.advance());
        expect([await mounts[0].canLock('over-4.2'), await mounts[1].canLock('over-3')]).toEqual([false, false]);
      },
      stop: () => onEach(work, (program) => program.stop()),
    };
  }

  test('holds that share alone if it has no open file, also when nobody asked for nondisruptive', async () => {
    const { admin } = stack;
    const share = await openShare(admin, 'alpha');
    const mounts = await Mount.both(share.path);
    const opener = await mounts[0].holdOpen('open');
    await mounts[1].sh('echo before >file');
    await begin(share.id, LIVE);
    const { progress } = await admin.succeed(complete(share.id));
    expect(progress).toMatchObject({ server_restarted: false, held_commands: 6 });
    await opener.advance();
    await mounts[1].sh('echo after >>file');
    expect([await mounts[0].sh('cat file'), await admin.exportPath(share.id)]).toEqual(['before\nafter', share.path]);

    await openSnapshot(admin, share.id);
    await expect(begin(share.id)).rejects.toThrow('clients of mounted snapshots');
  });

  test('keeps open files and locks, on it and on other shares, also through a cancel', async () => {
    const { admin } = stack;
    const [share, other] = [await openShare(admin, 'alpha'), await openShare(admin, 'alpha')];
    const [clients, others] = [await busyClients(share.path), await Mount.both(other.path)];
    const otherLock = await others[1].holdLock('locked');
    const cancelled = await begin(share.id);
    await setTrap('zfs receive', 'exit 1');
    await complete(share.id);
    await until(async () => (await operation(cancelled)).progress.cutover_attempts);
    await admin.act(share.id, 'migration_cancel');
    expect((await admin.finish(cancelled)).state).toBe('cancelled');
    await clients.check();

    await begin(share.id);
    const { progress } = await admin.succeed(complete(share.id));
    expect(progress.server_restarted).toBe(true);
    expect(progress.held_commands).toBeLessThanOrEqual(7);
    await clients.check();
    await otherLock.advance();
    await clients.stop();
    expect([await others[0].canLock('locked'), await admin.exportPath(share.id)]).toEqual([false, share.path]);
    expect((await admin.share(share.id)).host).toBe('shareflow@beta#beta');
  });

  test('loses nothing to a kill -9 of its program at each step, nor of the worker', async () => {
    const { admin } = stack;
    const share = await openShare(admin, 'alpha');
    const clients = await busyClients(share.path);
    const kill = 'kill -9 $leader; exit 1';
    const started = await begin(share.id);
    await setTrap('umount', kill);
    await complete(share.id);
    for (const step of ['zfs snapshot', 'zfs receive']) await sprung().then(() => setTrap(step, kill));
    await sprung();

    // The host lets clients back in by itself, and what it then receives is no longer taken.
    await setTrap('zfs send', 'sleep 100');
    await sprung();
    await stack.crash();
    await clients.check();
    await setTrap('zfs mount', kill);
    await stack.start();
    await admin.succeed(started);
    await sprung();

    // The host has switched, and no worker knows.
    const back = await begin(share.id);
    await setTrap('rpc.nfsd', kill);
    await complete(share.id);
    await sprung();
    await stack.crash();
    await clients.check();
    await stack.start();
    await admin.succeed(back);
    await clients.check();
    await clients.stop();
    expect(await admin.exportPath(share.id)).toBe(share.path);
  });
});
