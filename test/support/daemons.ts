import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { openSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { install, succeeds } from '../../runtime/stack/host.js';
import { DataDir } from '../../runtime/stack/data-dir.js';
import { CACHE } from './python.js';
import { kill } from './stack.js';

export const surroundings = (folder = CACHE) => ({
  dir: new DataDir(folder),
  say: console.log,
  signal: new AbortController().signal,
});

export async function needPackages(...names: string[]) {
  const haveAll = () => succeeds('dpkg', '--status', ...names);
  if (await haveAll()) return;
  await install(surroundings(), names);
  if (!(await haveAll())) throw new Error(`These packages could not be installed: ${names.join(' ')}`);
}

/** Other people's servers. Each has a process group of its own, so that its helpers end with it. */
export class Daemons {
  private readonly stops: (() => Promise<unknown>)[] = [];

  constructor(private readonly logFolder: string) {}

  start(name: string, argv: string[], env: Record<string, string> = {}) {
    const log = openSync(join(this.logFolder, `${name}.log`), 'a');
    const child = spawn('setpriv', ['--pdeathsig', 'TERM', ...argv], {
      env: { ...process.env, ...env },
      stdio: ['ignore', log, log],
      detached: true,
    });
    const exited = once(child, 'exit');
    this.stops.push(async () => {
      kill(-child.pid!, 'SIGTERM');
      await Promise.race([exited, sleep(3000, undefined, { ref: false })]);
      kill(-child.pid!, 'SIGKILL');
    });
  }

  async stop() {
    await Promise.all(this.stops.splice(0).map((stop) => stop()));
  }
}
