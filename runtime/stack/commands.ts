import { execa } from 'execa';

const COMMAND_TIMEOUT_MS = 170_000;

/** Puts a command into the storage's mount namespace. */
export type Inside = (...argv: string[]) => string[];

export async function run([file = '', ...args]: string[], timeout = COMMAND_TIMEOUT_MS): Promise<string> {
  return (await execa(file, args, { timeout, detached: true })).stdout;
}

/** For a child's `ready`. */
export function requireThat(condition: boolean): Promise<void> {
  return condition ? Promise.resolve() : Promise.reject(new Error('it is still starting'));
}
