// Bit rot in a stack's own backup stores.
import { closeSync, openSync, readdirSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './run.js';
import { Stack } from './stack.js';

/** Reads only the parts of the sparse image that hold data. */
const FIND = `import os, sys
fd, at = os.open(sys.argv[1], 0), 0
while (found := os.pread(fd, 1 << 20, at := os.lseek(fd, at, os.SEEK_DATA)).find(sys.argv[2].encode())) < 0: at += 1 << 20
print(at + found)`;

/** For a file of over 2 MiB that starts with `marker`, and was first backed up after `since`. */
export async function damage(stack: Stack, type: string, marker: string, since: number) {
  let [file, offset] = [join(stack.dir, 'pools/backups.img'), 1 << 20];
  if (type === 'zfs') offset = Number(await run('python3', '-c', FIND, file, marker));
  else {
    const files = readdirSync(join(stack.dir, 'restic'), { recursive: true }).map((name) =>
      join(stack.dir, 'restic', String(name)),
    );
    file = files.find((pack) => statSync(pack).size > 2 << 20 && statSync(pack).mtimeMs >= since)!;
  }
  const handle = openSync(file, 'r+');
  writeSync(handle, 'damage', offset);
  closeSync(handle);
}
