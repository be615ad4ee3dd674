// The text of the kernel server's exports: what we write in /etc/exports.d, and what `exportfs -v` prints.
import { halvesOfAll, parseNetwork } from '../../domain/access-rules.js';
import type { ServedGrant } from './exporter.js';

/** mountd leaves a request unanswered while its export's `mountpoint` is none. Nothing can be mounted here. */
const NEVER_MOUNTED = '/dev/null/held';

/** By client: `rw` or `ro`, with `,held` if it is. */
export type Clients = Map<string, string>;

/** As `exportfs` writes them, narrowest first, because the first network that matches wins. */
export function clientsOf(grants: ServedGrant[]): Clients {
  const networks = grants.flatMap(({ accessTo, accessLevel, held }) => {
    const network = parseNetwork(accessTo);
    return network ? { ...network, access: held ? `${accessLevel},held` : accessLevel } : [];
  });
  const clients: Clients = new Map();
  for (const { address, prefix, width, access } of networks.sort((a, b) => b.prefix - a.prefix)) {
    const names =
      prefix === 0 ? halvesOfAll(width) : [prefix === width ? address.toString() : `${address.toString()}/${prefix}`];
    // The data mover's rule may be for an address that a tenant's held rule names too.
    for (const name of names) if (!clients.has(name) || clients.get(name)?.endsWith(',held')) clients.set(name, access);
  }
  return clients;
}

/** The kernel's files and /etc/exports all read a backslash with three octal digits as a byte. */
export function escapePath(path: string): string {
  return path.replace(/[^\w/.:-]/gu, (character) =>
    [...Buffer.from(character)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`).join(''),
  );
}

export function unescapePath(text: string): string {
  return text.replace(/(\\\d{3})+/g, (run) =>
    Buffer.from(
      run
        .split('\\')
        .slice(1)
        .map((octal) => parseInt(octal, 8)),
    ).toString(),
  );
}

/** With a plain `mountpoint`, clients also wait, and never see the bare folder, while the dataset is not mounted. */
export function exportLines(directory: string, fsid: string, clients: Clients): string {
  const lines = [...clients].map(([client, access]) => {
    const [level, held] = access.split(',');
    const options = [level, 'no_root_squash', 'no_subtree_check', `fsid=${fsid}`];
    return `${escapePath(directory)} ${client}(${options.join()},mountpoint${held ? `=${NEVER_MOUNTED}` : ''})`;
  });
  return lines.join('\n');
}

/** Reads `exportfs -v`, which puts a long path on a line of its own. */
export function parseExportfs(output: string): Map<string, Clients> {
  const byPath = new Map<string, Clients>();
  for (const [, path = '', client = '', list = ''] of output.matchAll(/^(\/[^\t\n]*?) *\n?\t+([^\s(]+)\(([^)]*)\)/gm)) {
    const options = list.split(',');
    const access = `${options.includes('rw') ? 'rw' : 'ro'}${options.includes(`mountpoint=${NEVER_MOUNTED}`) ? ',held' : ''}`;
    byPath.set(path, (byPath.get(path) ?? new Map<string, string>()).set(client, access));
  }
  return byPath;
}

export function textOf(clients: Clients | undefined): string {
  return [...(clients ?? [])]
    .map(([client, access]) => `${client}(${access})`)
    .sort()
    .join(' ');
}
