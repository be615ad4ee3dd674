import { readFileSync } from 'node:fs';
import type { Stack } from '../test/support/stack.js';

function read(pid: number, file: string) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch {
    return '';
  }
}

function cpuSecondsOf(pid: number, { withEndedChildren = false } = {}) {
  const ticks = read(pid, 'stat')
    .replace(/.*\) /, '')
    .split(' ')
    .slice(11, withEndedChildren ? 15 : 13);
  return ticks.reduce((sum, count) => sum + Number(count), 0) / 100;
}

async function tree(stack: Stack, pid: number): Promise<number[]> {
  const below = await Promise.all((await stack.children(pid)).map((child) => tree(stack, child.pid)));
  return [pid, ...below.flat()];
}

/** What the stack's processes use. Memory is the proportional set size, which counts shared pages once. */
export async function usage(stack: Stack) {
  const total = { ownMb: 0, stackMb: 0, cpuSeconds: 0, ownCpuSeconds: 0 };
  for (const pid of await tree(stack, stack.process!.pid)) {
    const mb = Math.round(Number(/^Pss: +(\d+)/m.exec(read(pid, 'smaps_rollup'))?.[1] ?? 0) / 1024);
    const cpuSeconds = cpuSecondsOf(pid);
    total.stackMb += mb;
    total.cpuSeconds += cpuSecondsOf(pid, { withEndedChildren: true });
    if (!read(pid, 'cmdline').includes('bin/shareflow')) continue;
    total.ownMb += mb;
    total.ownCpuSeconds += cpuSeconds;
  }
  return total;
}

const PROGRAMS = {
  workers: /waiting-worker/,
  API: /shareflow\0api/,
  Temporal: /temporal\.yaml/,
  PostgreSQL: /postgres/,
};

/** The seconds of CPU that this process's descendants have used so far. */
export async function cpuByProgram(stack: Stack) {
  const used = Object.fromEntries(Object.keys(PROGRAMS).map((name) => [name, 0]));
  for (const pid of await tree(stack, process.pid)) {
    const [name] = Object.entries(PROGRAMS).find(([, pattern]) => pattern.test(read(pid, 'cmdline'))) ?? [];
    if (name) used[name] += cpuSecondsOf(pid, { withEndedChildren: true });
  }
  return used;
}
