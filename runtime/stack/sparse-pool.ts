import { existsSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { messageOf, SetupError } from '../../domain/errors.js';
import { GIB } from '../../domain/values.js';
import type { Surroundings } from './children.js';
import type { DataDir } from './data-dir.js';

const POOL_BYTES = 500 * GIB;

export interface SparsePool {
  name: string;
  /** What it has for `zpool create` and `zpool import`, besides its name. */
  createOptions: string[];
  importOptions: string[];
}

export const imageOf = (dir: DataDir, pool: string): string => dir.path('pools', `${pool}.img`);

/** The marker, not the image, says that a pool is unfinished: an image without one is never overwritten. */
export async function openSparsePool(
  { dir, say }: Surroundings,
  { name, createOptions, importOptions }: SparsePool,
  zpool: (...args: string[]) => Promise<unknown>,
): Promise<void> {
  const [folder, image, unfinished] = [dir.folder('pools'), imageOf(dir, name), dir.path('pools', `${name}.creating`)];
  try {
    if (existsSync(image) && !existsSync(unfinished)) {
      await zpool('import', '-f', ...importOptions, '-d', folder, name);
      return;
    }
    say(`Creating the ZFS pool ${name}`);
    writeFileSync(unfinished, '', { flush: true });
    writeFileSync(image, '', { mode: 0o600 });
    truncateSync(image, POOL_BYTES);
    await zpool('create', '-f', '-O', 'atime=off', ...createOptions, name, image);
    rmSync(unfinished);
  } catch (error) {
    throw new SetupError(`The ZFS pool ${name} could not be opened: ${messageOf(error)}`);
  }
}

/** For a pool that is found imported: it was made whole, even if its maker died before it could say so. */
export function markFinished(dir: DataDir, pool: string): void {
  rmSync(dir.path('pools', `${pool}.creating`), { force: true });
}
