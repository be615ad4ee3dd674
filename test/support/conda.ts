// Programs that Debian lacks, or has only in an old version, from conda-forge.
import { execa } from 'execa';
import { join } from 'node:path';
import { installedOnce } from './python.js';

/** Returns the cached `bin` folder of a package. */
async function condaWith(name: string) {
  const installed = await installedOnce(`conda-${name.replace(/\W/g, '-')}`, name, (home) =>
    execa('micromamba', ['create', '--quiet', '--yes', '--prefix', home, '--channel', 'conda-forge', name]),
  );
  return join(installed, 'bin');
}

export const newestRestic = () => condaWith('restic=0.18.1');
export const minioServer = () => condaWith('minio-server');
