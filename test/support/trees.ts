import { readFileSync } from 'node:fs';

const SCRIPT = readFileSync(new URL('trees.py', import.meta.url), 'utf8');

/** Makes and describes awkward trees, wherever `run` runs a command. Two trees are equal if their descriptions are. */
export function treesOn(run: (...argv: string[]) => Promise<string>) {
  const python = (...args: string[]) => run('/usr/bin/python3', '-c', SCRIPT, ...args);
  return {
    /** `full` adds what zfs-fuse cannot hold. `SEED` chooses other trees. */
    make: (folder: string, { full = false, seed = 0 } = {}) =>
      python('make', folder, String(Number(process.env.SEED ?? 1) + seed), ...(full ? ['full'] : [])),
    describe: async (folder: string) => (await python('describe', folder)).trim().split('\n'),
  };
}
