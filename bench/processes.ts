import { readFileSync } from 'node:fs';
import type { Stack } from '../test/support/stack.js';

function read(pid: number, file: string) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

async function tree(stack: Stack, pid: number): Promise<number[]> {
  const below = await Promise.all((await stack.children(pid)).map((child) => tree(stack, child.pid)));
  return [pid, ...below.flat()];
}

/** What the stack's processes use. Memory is the proportional set size, which counts shared pages once. */
export async function usage(stack: Stack) {
  const total = { ownMb: 0, stackMb: 0, cpuSeconds: 0 };
  for (const pid of await tree(stack, stack.process!.pid)) {
    const mb = Math.round(Number(/^Pss: +(\d+)/m.exec(read(pid, 'smaps_rollup'))?.[1] ?? 0) / 1024);
    const [user = 0, system = 0] = read(pid, 'stat').replace(/.*\) /, '').split(' ').slice(11, 13).map(Number);
    total.stackMb += mb;
    total.cpuSeconds += (user + system) / 100;
    if (read(pid, 'cmdline').includes('bin/shareflow')) total.ownMb += mb;
  }
  return total;
}
