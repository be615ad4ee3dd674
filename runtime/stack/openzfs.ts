// The embedded stack's storage on a host with OpenZFS. Pools belong to the whole host there, so ours have names of their own.
import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { messageOf, SetupError } from '../../domain/errors.js';
import { EXPORTS_DIR } from '../../drivers/exporters/kernel.js';
import type { Group, Surroundings } from './children.js';
import { run } from './commands.js';
import type { DataDir } from './data-dir.js';
import { imageOf, markFinished, openSparsePool } from './sparse-pool.js';

/** Without a cache file, the host does not import at boot what may have been deleted with its folder. */
const UNCACHED = ['-o', 'cachefile=none'];

export async function requireDatasets(datasets: string[]): Promise<void> {
  for (const dataset of datasets) {
    const mountpoint = await run(['zfs', 'list', '-H', '-t', 'filesystem', '-o', 'mountpoint', '--', dataset]).catch(
      () => {
        throw new SetupError(`--pool: there is no ZFS pool or dataset ${dataset}. Create or import it first.`);
      },
    );
    if (!mountpoint.startsWith('/'))
      throw new SetupError(`--pool: ${dataset} has no mount point for its shares to inherit. Set its mountpoint.`);
  }
}

/** A pool stays imported after a crash. One of that name on any other file is not ours to touch. */
async function isImported(dir: DataDir, pool: string): Promise<boolean> {
  if (!(await run(['zpool', 'list', '-H', '-o', 'name'])).split('\n').includes(pool)) return false;
  const devices = (await run(['zpool', 'list', '-HPv', pool])).split(/[\t\n]/);
  const image = imageOf(dir, pool);
  if (existsSync(image) && [image, realpathSync(image)].some((path) => devices.includes(path))) return true;
  throw new SetupError(
    `This host has a pool ${pool} that is not in ${dir.root}. If this folder was copied or moved, run \`zpool export ${pool}\` first.`,
  );
}

const hasKernelExports = (prefix: string): boolean =>
  existsSync(EXPORTS_DIR) && readdirSync(EXPORTS_DIR).some((name) => name.startsWith(`${prefix}.`));

export async function openPools(
  around: Surroundings,
  pools: string[],
  exportPrefix: string,
  group: Group,
): Promise<void> {
  const { dir, say } = around;
  const opened: string[] = [];
  group.onStop(async () => {
    if (opened.length > 0 && hasKernelExports(exportPrefix)) {
      say(`The kernel's NFS server goes on serving the shares, so these pools stay imported: ${opened.join(' ')}`);
      return;
    }
    for (const name of opened)
      await run(['zpool', 'export', name]).catch((error: unknown) =>
        say(`${name} stays imported: ${messageOf(error)}`),
      );
  });
  for (const name of pools) {
    const pool = { name, createOptions: [...UNCACHED, '-m', `/mnt/${name}`], importOptions: UNCACHED };
    if (await isImported(dir, name)) markFinished(dir, name);
    else await openSparsePool(around, pool, (...args) => run(['zpool', ...args]));
    opened.push(name);
  }
}
