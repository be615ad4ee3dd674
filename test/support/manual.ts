// The manual's commands, to be run as they are written.
import { execa } from 'execa';
import { readFileSync } from 'node:fs';
import { SHAREFLOW, type Stack } from './stack.js';

/** The shell blocks of a page, or of one of its sections. */
export function commandsIn(page: string, heading?: string) {
  const text = readFileSync(new URL(`../../docs/${page}.md`, import.meta.url), 'utf8');
  const section = heading ? text.split(/^## /m).find((one) => one.startsWith(`${heading}\n`))! : text;
  return [...section.matchAll(/```sh\n(.*?)```/gs)].map(([, script]) => script);
}

const SET_UP = `source "$DIR/openrc"
shareflow() { case $1 in db | doctor) "$BIN" "$@" --data-dir "$DIR" ;; *) "$BIN" "$@" ;; esac; }`;

/** Runs one block of a runbook, and returns what it prints. */
export async function runbook(stack: Stack, heading: string, variables: Record<string, string> = {}, block = 0) {
  const script = commandsIn('runbooks', heading)[block];
  const env = { ...variables, DIR: stack.dir, BIN: SHAREFLOW };
  return (await execa('bash', ['-ec', `${SET_UP}\n${script}`], { cwd: stack.home, env })).stdout;
}
