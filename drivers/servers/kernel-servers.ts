import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { NetworkFacts } from '../../domain/addresses.js';
import { Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import type { WireIdentities } from '../../domain/wire-identity.js';
import type { Executor } from '../executor.js';
import type { Exporter } from '../exporters/exporter.js';
import { KernelExporter } from '../exporters/kernel.js';
import { packageText } from '../package-files.js';
import type { Server, ServerMobility, ShareServers } from '../share-driver.js';
import { ServerHomes } from './homes.js';
import { InServer } from './in-server.js';

const PATIENCE_MS = 240_000;
const LINK = 'eth0';

/** Servers on one VLAN share the host's interface to it, which has no address and is left there. */
const CONNECT = `lower=$1
if [ "$2" ]; then
  lower=sf$(cat "/sys/class/net/$1/ifindex").$2
  ip link add "$lower" link "$1" type vlan id "$2" 2>/dev/null || ip link show "$lower" >/dev/null
  sysctl -qw "net/ipv6/conf/$lower/disable_ipv6=1" net/ipv4/conf/"$lower"/{rp_filter=1,arp_ignore=8} 2>/dev/null || true
  ip link set "$lower" up
fi
modprobe nfsd 2>/dev/null || true
ip netns add "$0"
ip link add "sf$$" link "$lower" address "$3" netns "$0" type macvlan mode bridge
ip -n "$0" link set "sf$$" name ${LINK}`;
/** With `arp_notify`, the kernel announces the address as the interface comes up. */
const LINK_UP = `echo 1 >/proc/sys/net/ipv4/conf/${LINK}/arp_notify
ip address replace "$0" dev ${LINK}; ip link set ${LINK} up; ip route replace default via "$1"`;
const START = `cd "$0"; : >log; namespace=$1; script=$2; shift 2
setsid -f nsenter --net="/run/netns/$namespace" unshare --mount --uts --propagation slave bash -c "$script" bash "$@" \\
  </dev/null >log 2>&1`;

export interface KernelServerOptions {
  /** Each server has a folder in here. */
  stateDir: string;
  networkInterface: string;
  network: NetworkFacts;
  identitiesOf: (serverId: string) => WireIdentities;
}

const namespaceOf = ({ id }: Server): string => `shareflow-${id}`;

/** It moves with the address, so that no client has to learn a new one. */
function hardwareAddressOf({ address, vlan }: Server): string {
  const digest = createHash('sha256').update(`${address} ${vlan ?? 0}`);
  return `02${digest.digest('hex').slice(0, 10).replace(/../g, ':$&')}`;
}

/** For each share server, the kernel's NFS server in a network namespace that has the server's address and VLAN. */
export class KernelServers implements ShareServers {
  readonly mobility: ServerMobility = {
    ensureDormant: (server) => this.ensureHome(server),
    saveClients: (server) => this.inState(server, 'tar -cz name sm sm.bak state nfsdcld/main.sqlite | base64'),
    restoreClients: async (server, saved) => {
      await this.inState(server, 'rm -rf sm sm.bak nfsdcld; base64 -d | tar -xz; sync -f .', saved);
    },
  };
  private readonly homes: ServerHomes;
  private readonly exporters = new Map<string, KernelExporter>();

  constructor(
    private readonly executor: Executor,
    private readonly options: KernelServerOptions,
  ) {
    this.homes = new ServerHomes(executor, options.stateDir);
  }

  exporterOf(server: Server): Exporter {
    const home = this.homes.of(server.id);
    const options = {
      exportIp: server.address,
      filePrefix: 'shareflow',
      identities: this.options.identitiesOf(server.id),
      server: { home, exportsDir: join(home, 'exports'), link: { name: LINK, up: this.linkUp(server) } },
    };
    const exporter =
      this.exporters.get(server.id) ?? new KernelExporter(new InServer(this.executor, home), {}, options);
    this.exporters.set(server.id, exporter);
    return exporter;
  }

  running(ids: string[]): Promise<string[]> {
    return this.homes.running(ids, { inOwnMountNamespace: true });
  }

  inventory(): Promise<string[]> {
    return this.homes.inventory();
  }

  async ensureRunning(server: Server): Promise<void> {
    const { executor } = this;
    const home = this.homes.of(server.id);
    const isRunning = async (): Promise<boolean> => (await this.running([server.id])).length > 0;
    if (!(await isRunning())) await this.start(server);
    for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline;) {
      await sleep(50);
      const logged = await executor.files.read(join(home, 'log'));
      if (/^READY$/m.test(logged)) return;
      const hasBegun = (await executor.files.read(join(home, 'pid'))) !== '';
      if (hasBegun && !(await isRunning())) throw new Error(`The share server could not start: ${logged.slice(-1000)}`);
    }
    await this.stop(server);
    throw new Unavailable(`The share server did not start in time. See ${home}/log.`);
  }

  async ensureGone(server: Server): Promise<void> {
    await this.stop(server);
    await this.homes.remove(server.id);
    this.exporters.delete(server.id);
  }

  enter(server: Server): string[] {
    return ['nsenter', `--net=/run/netns/${namespaceOf(server)}`];
  }

  stopChildren(): void {
    // They all outlive this process.
  }

  private async start(server: Server): Promise<void> {
    const { executor, options } = this;
    const [home, namespace] = [this.homes.of(server.id), namespaceOf(server)];
    if (!(await executor.run(['findmnt', '--noheadings', '--output', 'PROPAGATION', '/'])).includes('shared'))
      throw new StepFailed('refused', {
        cause: 'Share servers would not see new datasets. Run mount --make-rshared /.',
      });
    await this.stop(server, join(home, 'exports'));
    await this.ensureHome(server);
    const link = [options.networkInterface, String(server.vlan ?? ''), hardwareAddressOf(server)];
    await executor.run(['bash', '-ec', CONNECT, namespace, ...link]);
    const script = packageText('drivers/servers/kernel-server.sh');
    await executor.run(['sh', '-ec', `: >"$0/pid"; ${START}`, home, namespace, script, ...this.linkUp(server)]);
  }

  /** Locks can be dropped only for a whole dataset. After a migration those at the server's paths are its heir's. */
  private async stop(server: Server, exportsToUnlock = ''): Promise<void> {
    const script = packageText('drivers/servers/stop-kernel-server.sh');
    await this.executor.run(['bash', '-c', script, 'bash', namespaceOf(server), LINK, exportsToUnlock]);
  }

  private async ensureHome(server: Server): Promise<void> {
    const script = 'mkdir -p -m 700 "$0"; cd "$0"; mkdir -p exports state; [ -s state/name ] || echo "$1" >state/name';
    await this.executor.run(['sh', '-ec', script, this.homes.of(server.id), namespaceOf(server)]);
  }

  private linkUp({ address }: Server): string[] {
    const { cidr, gateway } = this.options.network;
    return ['sh', '-ec', LINK_UP, cidr.replace(/.*\//, `${address}/`), gateway];
  }

  private inState({ id }: Server, script: string, input?: string): Promise<string> {
    const folder = join(this.homes.of(id), 'state');
    return this.executor.run(['bash', '-eo', 'pipefail', '-c', `cd "$0"; ${script}`, folder], input);
  }
}
