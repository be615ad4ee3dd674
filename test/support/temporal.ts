import { execa } from 'execa';
import { inject } from 'vitest';
import type { Stack } from './stack.js';

/** Temporal's own command line, as an operator would use it. */
export async function temporal(stack: Stack, ...args: string[]) {
  return (await execa(inject('temporal'), ['workflow', ...args, '--address', stack.description.temporal])).stdout;
}
