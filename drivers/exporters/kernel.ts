import { type AccessLevel, type Grant, halvesOfAll, parseNetwork } from '../../domain/access-rules.js';
import { hostPart } from '../../domain/hosts.js';
import type { Export, Exporter } from '../share-driver.js';
import { ZfsDriver } from '../zfs/driver.js';
import type { Edition } from '../zfs/zfs.js';

type Clients = Map<string, AccessLevel>;

/** As `exportfs` writes them, narrowest first, because the first network that matches wins. */
function clientsOf(grants: Grant[]): Clients {
  const networks = grants.flatMap(({ accessTo, accessLevel }) => {
    const network = parseNetwork(accessTo);
    return network ? { ...network, accessLevel } : [];
  });
  return new Map(
    networks
      .sort((a, b) => b.prefix - a.prefix)
      .flatMap(({ address, prefix, width, accessLevel }) => {
        const names =
          prefix === 0
            ? halvesOfAll(width)
            : [prefix === width ? address.toString() : `${address.toString()}/${prefix}`];
        return names.map((name): [string, AccessLevel] => [name, accessLevel]);
      }),
  );
}

/** An IPv6 address, as it is written before a colon. */
const bracketed = (client: string): string => client.replace(/^[^/]*:[^/]*/, '[$&]');

/** The value of `sharenfs`. Each edition has a syntax of its own. */
export function sharenfsFor(edition: Edition, grants: Grant[]): string {
  const clients = [...clientsOf(grants)];
  if (edition === 'zfs-fuse') return clients.map(([client, level]) => `${client}:${level},no_root_squash`).join(' ');

  return [...clients.map(([client, level]) => `${level}=${bracketed(client)}`), 'no_root_squash'].join(',');
}

/** Reads `exportfs -v`, which puts a long path on a line of its own. */
function parseExportfs(output: string): Map<string, Clients> {
  const byPath = new Map<string, Clients>();
  for (const [, path = '', client = '', options = ''] of output.matchAll(/^(\/\S*)\s+([^\s(]+)\(([^)]*)\)/gm)) {
    byPath.set(
      path,
      (byPath.get(path) ?? new Map<string, AccessLevel>()).set(client, options.split(',').includes('rw') ? 'rw' : 'ro'),
    );
  }
  return byPath;
}

const textOf = (clients: Clients | undefined): string =>
  [...(clients ?? [])]
    .map(([client, level]) => `${client}(${level})`)
    .sort()
    .join(' ');

/** The kernel's NFS server, through ZFS's `sharenfs`. Every change is confirmed by `exportfs -v`. */
export class KernelExporter implements Exporter {
  constructor(
    private readonly driver: ZfsDriver,
    private readonly exportIp: string,
  ) {}

  locationOf({ directory }: Pick<Export, 'directory'>): string {
    return `${hostPart(this.exportIp)}:${directory}`;
  }

  snapshotLocationOf(): null {
    return null;
  }

  /** zfs-fuse cannot spell an IPv6 client, and none can reach an IPv4 address anyway. */
  accepts(grant: Grant): boolean {
    return parseNetwork(grant.accessTo) !== undefined;
  }

  describe({ grants }: Export): string | undefined {
    return textOf(clientsOf(this.reachable(grants))) || undefined;
  }

  ensureExport({ id, grants }: Export): Promise<void> {
    return this.converge(id, this.reachable(grants));
  }

  ensureNoExport(id: string): Promise<void> {
    return this.converge(id, []);
  }

  async exportIds(): Promise<string[]> {
    return [...(await this.inventory()).keys()];
  }

  async inventory(): Promise<Map<string, string>> {
    const [table, volumes] = await Promise.all([this.table(), this.driver.inventory()]);
    return new Map(
      volumes.flatMap(({ id, directory }): [string, string][] =>
        table.has(directory) ? [[id, textOf(table.get(directory))]] : [],
      ),
    );
  }

  private reachable(grants: Grant[]): Grant[] {
    return grants.filter(({ accessTo }) => !accessTo.includes(':') || this.exportIp.includes(':'));
  }

  private async table(): Promise<Map<string, Clients>> {
    return parseExportfs(await this.driver.datasets.zfs.executor.run(['exportfs', '-v']));
  }

  private async converge(id: string, grants: Grant[]): Promise<void> {
    const { zfs } = this.driver.datasets;
    const dataset = await this.driver.datasets.findById(id);
    if (!dataset) return;
    const wanted = clientsOf(grants);
    await zfs.set(dataset.name, 'sharenfs', wanted.size === 0 ? 'off' : sharenfsFor(await zfs.edition(), grants));
    // zfs-fuse adds the new clients, and leaves the old ones.
    for (const client of (await this.table()).get(dataset.mountpoint)?.keys() ?? []) {
      if (!wanted.has(client)) await zfs.executor.run(['exportfs', '-u', `${bracketed(client)}:${dataset.mountpoint}`]);
    }
    const actual = textOf((await this.table()).get(dataset.mountpoint));
    if (actual !== textOf(wanted))
      throw new Error(`exportfs shows "${actual}" for ${dataset.mountpoint}, not "${textOf(wanted)}".`);
  }
}
