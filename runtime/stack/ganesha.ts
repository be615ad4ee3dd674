// The embedded stack's NFS server, with the D-Bus, rpcbind and statd that it needs.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { BlockList, isIPv6 } from 'node:net';
import { allSettledOrThrow } from '../../domain/promises.js';
import { type NfsAddress, PRELOAD, serverCommand, serverConfig } from '../../drivers/exporters/ganesha-server.js';
import { Group, keepRunning, logFileOf, type Running, startChild, type Surroundings } from './children.js';
import { type Inside, requireThat, run } from './commands.js';
import { buildPreload } from './preload.js';

/** Not the system bus's usual place, where share servers would find it and take the name of this stack's Ganesha. */
export const GANESHA_BUS = 'unix:path=/run/ganesha/bus';

/** Unless a policy says otherwise, only the bus's own user may connect. */
const BUS_CONFIG = `<busconfig>
  <listen>${GANESHA_BUS}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>
`;

/** statd's records must last, and be this stack's alone. It also has no business with the kernel's own lock state. */
const STATD_MOUNTS = `mkdir -p "$0/sm" "$0/sm.bak" /var/lib/nfs; mount --bind "$0" /var/lib/nfs
if [ -d /proc/sys/fs/nfs ]; then mount -t tmpfs tmpfs /proc/sys/fs/nfs; fi`;

/** A daemon that gives up root forgets to die with its parent. As the second process of a namespace, it must. */
const MORTAL = ['unshare', '--pid', '--kill-child', 'sh', '-c', '"$@"; exit', 'sh'];

export interface EmbeddedNfs extends NfsAddress {
  name: string;
  /** rpcbind's port. Without a C compiler there is none, and no `lockPort`. */
  portmapPort?: number;
}

function isLoopback(address: string): boolean {
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return loopback.check(address, isIPv6(address) ? 'ipv6' : 'ipv4');
}

function keepDaemon(around: Surroundings, name: string, argv: string[], probe: string[]): Promise<Running> {
  return keepRunning(around, name, (inner) =>
    startChild(inner, { name, argv, stopSignal: 'SIGKILL', ready: () => run(probe) }),
  );
}

/** NFS 3 must register with rpcbind, and its locks need statd. */
async function startHelpers(around: Surroundings, inside: Inside, nfs: EmbeddedNfs, group: Group): Promise<void> {
  const hasSocket = inside('test', '-S', '/run/rpcbind.sock');
  if (nfs.portmapPort === undefined) {
    // This one has no network, so it answers only our Ganesha.
    group.add(await keepDaemon(around, 'rpcbind', inside(...MORTAL, 'unshare', '--net', 'rpcbind', '-f'), hasSocket));
    return;
  }
  const definitions = [`-DPORTMAP_PORT=${nfs.portmapPort}`, `-DLOOPBACK_ONLY=${Number(isLoopback(nfs.listen))}`];
  await allSettledOrThrow<unknown>([
    buildPreload(inside, PRELOAD, ['crash.c', 'handles.c', 'ports.c', 'times.c'], definitions),
    run(inside('sh', '-ec', STATD_MOUNTS, around.dir.folder('ganesha', 'statd'))),
  ]);
  const preloaded = ['env', `LD_PRELOAD=${PRELOAD}`];
  const answers = (program: string): string[] => inside(...preloaded, 'rpcinfo', '-T', 'tcp', '127.0.0.1', program);
  group.add(await keepDaemon(around, 'rpcbind', inside(...MORTAL, ...preloaded, 'rpcbind', '-f'), answers('100000')));
  const statd = ['sh', '-c', 'rm -f /run/rpc.statd.pid; exec rpc.statd --foreground --no-notify --no-syslog'];
  group.add(await keepDaemon(around, 'statd', inside(...MORTAL, ...preloaded, ...statd), answers('100024')));
}

function startBus(around: Surroundings, inside: Inside): Promise<Running> {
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

function startServer(around: Surroundings, inside: Inside, nfs: EmbeddedNfs): Promise<Running> {
  const { dir } = around;
  const server = { ...nfs, home: dir.path('ganesha') };
  const [pidFile, logFile] = [dir.path('run', 'ganesha.pid'), logFileOf(dir, 'ganesha')];
  dir.write('ganesha/ganesha.conf', serverConfig(server));
  rmSync(pidFile, { force: true });
  writeFileSync(logFile, '', { flag: 'a', mode: 0o600 });
  const logStart = readFileSync(logFile).length;
  return startChild(around, {
    name: 'ganesha',
    argv: inside('env', `DBUS_SYSTEM_BUS_ADDRESS=${GANESHA_BUS}`, ...serverCommand(server, { logFile, pidFile })),
    ready: () => requireThat(readFileSync(logFile).includes('NFS SERVER INITIALIZED', logStart)),
  });
}

export async function startGanesha(
  around: Surroundings,
  inside: Inside,
  nfs: EmbeddedNfs,
  group: Group,
): Promise<void> {
  for (const folder of ['exports', 'recovery']) around.dir.folder('ganesha', folder);
  await startHelpers(around, inside, nfs, group);
  const withBus = (inner: Surroundings): Promise<Running> =>
    Group.of(async (both) => {
      both.add(await startBus(inner, inside));
      both.add(await startServer(inner, inside, nfs));
    });
  group.add(await keepRunning(around, 'NFS-Ganesha', withBus));
}
