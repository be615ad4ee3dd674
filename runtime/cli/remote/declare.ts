// What all commands that use the REST API have in common. They load their code only when they run.
import { type Command, InvalidArgumentError } from 'commander';
import type { ApiClient } from './api-client.js';
import type * as Remote from './index.js';

export type Connected = typeof Remote & { api: ApiClient };

export function remote(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option('--os-cloud <name>', 'log in as clouds.yaml says (default: the OS_* variables)');
}

export const printing = (command: Command): Command => command.option('--json', 'print JSON');

export const waiting = (command: Command): Command =>
  printing(command)
    .option('--wait', "show the job's progress until it ends (the default)")
    .option('--no-wait', "only print the job's id");

/** Commander passes the arguments, then the flags, then the command. */
export function connected<Args extends unknown[]>(
  work: (tools: Connected, ...args: Args) => Promise<unknown>,
): (this: Command, ...args: Args) => Promise<void> {
  return async function (...args) {
    const tools = await import('./index.js');
    const api = await tools.ApiClient.logIn(this.opts<{ osCloud?: string }>().osCloud);
    await work({ ...tools, api }, ...args);
  };
}

export function count(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number.');
}
