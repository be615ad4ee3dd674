import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Unavailable } from '../../domain/errors.js';
import type { WireIdentities } from '../../domain/wire-identity.js';
import { CommandFailed, Executor } from '../executor.js';
import type { Exporter } from '../exporters/exporter.js';
import { SignalControl } from '../exporters/ganesha-control.js';
import { serverCommand, serverConfig } from '../exporters/ganesha-server.js';
import { GaneshaExporter } from '../exporters/ganesha.js';
import { follow } from '../pump.js';
import type { Server, ShareServers } from '../share-driver.js';
import { ServerHomes } from './homes.js';

const PATIENCE_MS = 120_000;

/** Kills whatever still runs in the folder. */
const KILL = `pid=$(cat "$0/pid" 2>/dev/null) && [ "/proc/$pid/cwd" -ef "$0" ] || exit 0
kill -s KILL "$pid"; while [ "/proc/$pid/cwd" -ef "$0" ]; do sleep 0.01; done`;

export interface ServerOptions {
  /** Each server has a folder in here. */
  stateDir: string;
  port: number;
  mountPort: number;
  lockPort: number | undefined;
  sealsMountPoints: boolean;
  identitiesOf: (serverId: string) => WireIdentities;
  /** Where a server's address is added, unless it is a loopback one. */
  networkInterface: string | undefined;
  prefix: number;
  /** The servers end with this process, as the embedded stack's must. Otherwise they outlive it. */
  asChildren: boolean;
}

/** One NFS-Ganesha for each share server, on the server's own address. */
export class GaneshaServers implements ShareServers {
  private readonly stopping = new AbortController();
  private readonly homes: ServerHomes;
  private readonly exporters = new Map<string, GaneshaExporter>();

  constructor(
    private readonly executor: Executor,
    private readonly options: ServerOptions,
  ) {
    this.homes = new ServerHomes(executor, options.stateDir);
    setMaxListeners(0, this.stopping.signal);
  }

  exporterOf({ id, address }: Server): Exporter {
    const home = this.homes.of(id);
    const control = new SignalControl(this.executor, join(home, 'pid'), join(home, 'log'));
    const exporter =
      this.exporters.get(id) ??
      new GaneshaExporter(this.executor, {
        exportIp: address,
        exportDir: join(home, 'exports'),
        control,
        identities: this.options.identitiesOf(id),
        sealsMountPoints: this.options.sealsMountPoints,
      });
    this.exporters.set(id, exporter);
    return exporter;
  }

  running(ids: string[]): Promise<string[]> {
    return this.homes.running(ids, { inOwnMountNamespace: false });
  }

  inventory(): Promise<string[]> {
    return this.homes.inventory();
  }

  async ensureRunning(server: Server): Promise<void> {
    const { executor, options } = this;
    const home = this.homes.of(server.id);
    const [conf, log] = [join(home, 'ganesha.conf'), join(home, 'log')];
    if ((await this.running([server.id])).length === 0) {
      await executor.run(['sh', '-c', KILL, home]);
      // At a host's boot, statd forgets who had locks. The embedded stack's statd does not.
      const mayHaveClients = !options.asChildren && (await executor.succeeds(['test', '-e', conf]));
      await executor.run(['mkdir', '-p', '-m', '700', home, join(home, 'exports'), join(home, 'recovery')]);
      await this.setAddress('replace', server);
      const own = { ...options, listen: server.address, home, name: `shareflow-${server.id}` };
      // Nothing reads these yet, so they need no drafts, which a crash would leave outside the server's folder.
      await executor.run(['sh', '-ec', 'cat >"$0"; : >"$1"; : >"$2"', conf, log, join(home, 'pid')], serverConfig(own));
      const ganesha = serverCommand(own, { logFile: log, pidFile: join(home, 'pid'), mayHaveClients });
      if (options.asChildren)
        void follow(executor.start(ganesha), this.stopping.signal, () => undefined).catch(() => undefined);
      else await executor.run(['sh', '-c', 'setsid -f "$@" </dev/null >/dev/null 2>&1', 'sh', ...ganesha]);
    }
    for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline;) {
      const logged = await executor.files.read(log);
      if (logged.includes('NFS SERVER INITIALIZED')) return;
      const fatal = /:FATAL :(.*)/.exec(logged)?.[1];
      if (fatal) throw new Error(`The share server could not start: ${fatal}`);
      const hasStarted = (await executor.files.read(join(home, 'pid'))) !== '';
      if (hasStarted && (await this.running([server.id])).length === 0)
        throw new Unavailable('The share server died as it started.');
      await sleep(25);
    }
    await executor.run(['sh', '-c', KILL, home]);
    throw new Unavailable(`The share server did not start in time. See ${log}.`);
  }

  async ensureGone(server: Server): Promise<void> {
    await this.executor.run(['sh', '-c', KILL, this.homes.of(server.id)]);
    await this.setAddress('del', server).catch((error: unknown) => {
      if (!(error instanceof CommandFailed)) throw error;
    });
    await this.homes.remove(server.id);
    this.exporters.delete(server.id);
  }

  stopChildren(): void {
    this.stopping.abort();
  }

  private async setAddress(verb: 'replace' | 'del', { address }: Server): Promise<void> {
    const { networkInterface, prefix } = this.options;
    if (networkInterface)
      await this.executor.run(['ip', 'address', verb, `${address}/${prefix}`, 'dev', networkInterface]);
  }
}
