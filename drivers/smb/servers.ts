import { setMaxListeners } from 'node:events';
import { join } from 'node:path';
import type { Keyring } from '../../domain/keyring.js';
import type { Executor } from '../executor.js';
import type { SmbExporter } from '../exporters/exporter.js';
import type { FindDomain, Server, SmbServers } from '../share-driver.js';
import { SambaExporter } from './exporter.js';
import { Membership } from './membership.js';
import { homesThatAreDown, SambaServer } from './server.js';

export interface SambaServersOptions {
  /** Each share server has a folder in here. */
  stateDir: string;
  port: number;
  keyring: Keyring;
  /** The servers end with this process, as the embedded stack's must. Otherwise they outlive it. */
  asChildren: boolean;
  enter: (server: Server) => string[];
}

/** A Samba for each share server that has an SMB export or a domain, on the server's own address. */
export class SambaServers implements SmbServers {
  private readonly stopping = new AbortController();
  private readonly servers = new Map<string, SambaServer>();

  constructor(
    private readonly executor: Executor,
    private readonly options: SambaServersOptions,
  ) {
    setMaxListeners(0, this.stopping.signal);
  }

  exporterOf(server: Server): SmbExporter {
    const samba = this.sambaOf(server);
    return new SambaExporter(this.executor, { ...samba.place, keyring: this.options.keyring, server: samba });
  }

  async down(ids: string[]): Promise<string[]> {
    const homes = await homesThatAreDown(
      this.executor,
      ids.map((id) => this.homeOf(id)),
    );
    return ids.filter((id) => homes.includes(this.homeOf(id)));
  }

  async ensureRunning(server: Server, findDomain: FindDomain): Promise<void> {
    const samba = this.sambaOf(server);
    await new Membership(this.executor, samba).ensureJoined(findDomain);
    if ((await this.down([server.id])).length > 0) await samba.ensureRunning();
  }

  ensureLeft(server: Server, findDomain: FindDomain): Promise<void> {
    return new Membership(this.executor, this.sambaOf(server)).ensureLeft(findDomain);
  }

  async ensureStopped(server: Server): Promise<void> {
    await this.sambaOf(server).ensureStopped();
    this.servers.delete(server.id);
  }

  stopChildren(): void {
    this.stopping.abort();
  }

  private homeOf(id: string): string {
    return join(this.options.stateDir, id, 'samba');
  }

  private sambaOf(server: Server): SambaServer {
    const { port, asChildren, enter } = this.options;
    const name = `SF${server.id.replaceAll('-', '').slice(0, 13)}`.toUpperCase();
    const place = { home: this.homeOf(server.id), name, addresses: [server.address], port };
    const life = { enter: enter(server), endsWith: asChildren ? this.stopping.signal : undefined };
    const samba = this.servers.get(server.id) ?? new SambaServer(this.executor, place, life);
    this.servers.set(server.id, samba);
    return samba;
  }
}
