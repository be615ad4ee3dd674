// Programs that Debian lacks, or has only in an old version, from conda-forge.
import { execa } from 'execa';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE } from './python.js';

/** Returns the cached `bin` folder of a package. */
async function condaWith(name: string) {
  const home = join(CACHE, `conda-${name.replace(/\W/g, '-')}`);
  if (!existsSync(join(home, 'installed'))) {
    console.log(`Installing ${name} (once)`);
    rmSync(home, { recursive: true, force: true });
    await execa('micromamba', ['create', '--quiet', '--yes', '--prefix', home, '--channel', 'conda-forge', name]);
    writeFileSync(join(home, 'installed'), '');
  }
  return join(home, 'bin');
}

export const newestRestic = () => condaWith('restic=0.18.1');
export const minioServer = () => condaWith('minio-server');
