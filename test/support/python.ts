import { createHash } from 'node:crypto';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';

export const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'shareflow');

/** A cached virtual environment with these packages. Returns its `bin` folder. */
async function pythonWith(packages: string[]) {
  const home = join(CACHE, `python-${createHash('sha256').update(packages.join()).digest('hex').slice(0, 12)}`);
  if (!existsSync(join(home, 'installed'))) {
    console.log(`Installing ${packages.join(' ')} (once)`);
    rmSync(home, { recursive: true, force: true });
    await execa('python3', ['-m', 'venv', home]);
    await execa(join(home, 'bin/pip'), ['install', '--quiet', ...packages]);
    writeFileSync(join(home, 'installed'), '');
  }
  return join(home, 'bin');
}

export const openstackClients = () => pythonWith(['python-openstackclient==10.5.0', 'python-manilaclient==6.3.0']);
const SERVING = ['gunicorn', 'psycopg2-binary', 'pymemcache', 'python-memcached'];
export const keystoneServer = () => pythonWith(['keystone==30.0.0', ...SERVING]);
export const manilaServer = () => pythonWith(['manila==23.0.1', ...SERVING]);
export const tempestSuite = () => pythonWith(['manila-tempest-plugin==3.2.0', 'tempest==47.0.0']);
export const schemathesis = () => pythonWith(['schemathesis>=4,<5']);
