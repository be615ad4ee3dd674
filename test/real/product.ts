import { cpSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { ensureTemporal } from '../../runtime/stack/temporal-server.js';
import { surroundings } from '../support/daemons.js';

/** A guest reaches no registry, so the package is installed into the disk that it then has as /usr/local. */
export async function makeProductDisk(folder: string) {
  const prefix = join(folder, 'local');
  mkdirSync(join(prefix, 'bin'), { recursive: true });
  const { stdout } = await execa('npm', ['pack', '--silent', '--ignore-scripts', '--pack-destination', folder]);
  const tarball = join(folder, stdout.split('\n').at(-1)!);
  await execa('npm', ['install', '--global', '--no-audit', '--no-fund', '--prefix', prefix, tarball], { cwd: folder });
  cpSync(process.execPath, join(prefix, 'bin/node'), { dereference: true });
  cpSync(await ensureTemporal(surroundings()), join(prefix, 'bin/temporal'));
  await execa('mkfs.ext4', ['-q', '-F', '-d', prefix, join(folder, 'product.img'), '3G']);
  rmSync(prefix, { recursive: true });
}
