// ZFS and NFS run in a mount namespace of their own. Stacks are then independent, and a crash leaves no dead mounts.
import { existsSync, readFileSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { execa } from 'execa';
import { messageOf, SetupError } from '../../domain/errors.js';
import { GIB } from '../../domain/values.js';
import { type NfsAddress, serverConfig } from '../../drivers/exporters/ganesha-config.js';
import { Group, keepRunning, logFileOf, type Running, startChild, type Surroundings } from './children.js';
import type { DataDir } from './data-dir.js';

const POOL_BYTES = 500 * GIB;
const COMMAND_TIMEOUT_MS = 170_000;
const FLUSH_TIMEOUT_MS = 15_000;

/** A private /run also hides the host's D-Bus and rpcbind. Name resolution may live there, so that part is kept. */
const PRIVATE_MOUNTS = `
  resolver=$(readlink -f /etc/resolv.conf); servers=$(cat /etc/resolv.conf 2>/dev/null)
  mount -t tmpfs -o mode=755 tmpfs /run
  mkdir -p /run/lock/zfs /run/zfs /run/rpcbind /run/ganesha
  case $resolver in /run/*) mkdir -p "\${resolver%/*}"; echo "$servers" >"$resolver";; esac
  if [ -d /var/lib/zfs ]; then mount -t tmpfs tmpfs /var/lib/zfs; fi
  touch /run/shareflow-ready
  exec sleep infinity`;

/** Not the system bus's usual place, where share servers would find it and take the name of this stack's Ganesha. */
const BUS_SOCKET = '/run/ganesha/bus';
export const GANESHA_BUS = `unix:path=${BUS_SOCKET}`;

/** Unless a policy says otherwise, only the bus's own user may connect. */
const BUS_CONFIG = `<busconfig>
  <listen>${GANESHA_BUS}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>
`;

export interface StorageWishes {
  /** The ZFS pools to serve. */
  pools: string[];
  nfs?: NfsAddress;
}

export function storagePaths(dir: DataDir): Record<'namespace' | 'exports' | 'pidFile' | 'logFile' | 'pools', string> {
  return {
    namespace: dir.path('run', 'mount-namespace'),
    exports: dir.path('ganesha', 'exports'),
    pidFile: dir.path('run', 'ganesha.pid'),
    logFile: dir.path('logs', 'ganesha.log'),
    pools: dir.path('pools'),
  };
}

type Inside = (...argv: string[]) => string[];

async function run([file = '', ...args]: string[], timeout = COMMAND_TIMEOUT_MS): Promise<void> {
  await execa(file, args, { timeout, detached: true });
}

/** The marker, not the image, says that a pool is unfinished: an image without one is never overwritten. */
async function ensurePool({ dir, say }: Surroundings, inside: Inside, pool: string): Promise<void> {
  const image = `${dir.folder('pools')}/${pool}.img`;
  const unfinished = dir.path('pools', `${pool}.creating`);
  if (existsSync(image) && !existsSync(unfinished))
    return run(inside('zpool', 'import', '-f', '-d', dir.path('pools'), pool));
  say(`Creating the ZFS pool ${pool}`);
  writeFileSync(unfinished, '', { flush: true });
  writeFileSync(image, '', { mode: 0o600 });
  truncateSync(image, POOL_BYTES);
  // With the root unmounted, a dataset's mount point exists only while the dataset is there to fill it.
  await run(
    inside(
      'zpool',
      'create',
      '-f',
      '-O',
      'canmount=off',
      '-O',
      'atime=off',
      '-m',
      `/run/shareflow/${pool}`,
      pool,
      image,
    ),
  );
  rmSync(unfinished);
}

function startBus(around: Surroundings, inside: Inside): Promise<Running> {
  around.dir.folder('ganesha');
  around.dir.write('ganesha/bus.conf', BUS_CONFIG);
  return startChild(around, {
    name: 'dbus',
    argv: inside('dbus-daemon', '--nofork', `--config-file=${around.dir.path('ganesha', 'bus.conf')}`),
    ready: () =>
      run(
        inside('dbus-send', `--bus=${GANESHA_BUS}`, '--dest=org.freedesktop.DBus', '/', 'org.freedesktop.DBus.GetId'),
      ),
  });
}

function startGanesha(around: Surroundings, inside: Inside, address: NfsAddress): Promise<Running> {
  const { dir } = around;
  const paths = storagePaths(dir);
  dir.folder('ganesha', 'exports');
  dir.write('ganesha/ganesha.conf', serverConfig(address, dir.folder('ganesha', 'recovery'), paths.exports));
  rmSync(paths.pidFile, { force: true });
  writeFileSync(logFileOf(dir, 'ganesha'), '', { flag: 'a', mode: 0o600 });
  const logStart = readFileSync(paths.logFile).length;
  return startChild(around, {
    name: 'ganesha',
    argv: inside(
      'env',
      `DBUS_SYSTEM_BUS_ADDRESS=${GANESHA_BUS}`,
      'ganesha.nfsd',
      '-F',
      '-f',
      dir.path('ganesha', 'ganesha.conf'),
      '-L',
      paths.logFile,
      '-p',
      paths.pidFile,
    ),
    ready: () => requireThat(readFileSync(paths.logFile).includes('NFS SERVER INITIALIZED', logStart)),
  });
}

function requireThat(condition: boolean): Promise<void> {
  return condition ? Promise.resolve() : Promise.reject(new Error('it is still starting'));
}

async function build(around: Surroundings, { pools, nfs }: StorageWishes, group: Group): Promise<void> {
  const { dir } = around;
  const link = storagePaths(dir).namespace;
  dir.folder('run');
  rmSync(link, { force: true });
  const { pid = 0 } = group.add(
    await startChild(around, {
      name: 'namespace',
      argv: ['unshare', '--mount', 'sh', '-ec', PRIVATE_MOUNTS],
      ready: (holder) => requireThat(existsSync(`/proc/${holder}/root/run/shareflow-ready`)),
    }),
  );
  const inside: Inside = (...argv) => ['nsenter', `--mount=/proc/${pid}/ns/mnt`, '--', ...argv];

  if (pools.length > 0) {
    // The lock keeps a new daemon off the pools until a killed one is really gone.
    const daemon = [
      'flock',
      '--no-fork',
      dir.folder('pools'),
      'zfs-fuse',
      '--no-daemon',
      '--no-kstat-mount',
      '-a',
      '0',
      '-e',
      '0',
    ];
    group.add(
      await startChild(around, {
        name: 'zfs-fuse',
        argv: inside(...daemon),
        stopSignal: 'SIGKILL',
        ready: () => run(inside('zpool', 'list')),
      }),
    );
    for (const pool of pools) {
      await ensurePool(around, inside, pool).catch((error: unknown) => {
        throw new SetupError(`The ZFS pool ${pool} could not be opened: ${messageOf(error)}`);
      });
      // Setting a property writes out all that came before. That is all that the daemon's own, slow, exit would do.
      group.onStop(() =>
        run(inside('zfs', 'set', 'shareflow:stopped=yes', pool), FLUSH_TIMEOUT_MS).catch(() => undefined),
      );
    }
  }
  if (nfs) {
    // NFS 3 must register with rpcbind. This one has no network, so it answers only our Ganesha.
    const rpcbind = {
      name: 'rpcbind',
      argv: inside('unshare', '--net', 'rpcbind', '-f'),
      ready: () => run(inside('unshare', '--net', 'test', '-S', '/run/rpcbind.sock')),
    };
    group.add(await keepRunning(around, 'rpcbind', (inner) => startChild(inner, rpcbind)));
    const withBus = (inner: Surroundings): Promise<Running> =>
      Group.of(async (both) => {
        both.add(await startBus(inner, inside));
        both.add(await startGanesha(inner, inside, nfs));
      });
    group.add(await keepRunning(around, 'NFS-Ganesha', withBus));
  }
  // Workers find the storage through this link, so they cannot see it half started.
  symlinkSync(`/proc/${pid}/ns/mnt`, link);
  group.onStop(() => rmSync(link, { force: true }));
}

export function startStorageHost(around: Surroundings, wishes: StorageWishes): Promise<Running> {
  return keepRunning(around, 'The storage', (inner) => Group.of((group) => build(inner, wishes, group)));
}
