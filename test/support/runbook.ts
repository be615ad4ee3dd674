import { execa } from 'execa';
import { readFileSync } from 'node:fs';
import { SHAREFLOW, type Stack } from './stack.js';

const TEXT = readFileSync(new URL('../../docs/runbooks.md', import.meta.url), 'utf8');
const SET_UP = `source "$DIR/openrc"
shareflow() { case $1 in db | doctor) "$BIN" "$@" --data-dir "$DIR" ;; *) "$BIN" "$@" ;; esac; }`;

/** Runs one block of a runbook as it is written, and returns what it prints. */
export async function runbook(stack: Stack, heading: string, variables: Record<string, string> = {}, block = 0) {
  const section = TEXT.split(/^## /m).find((one) => one.startsWith(`${heading}\n`))!;
  const [, script] = [...section.matchAll(/```sh\n(.*?)```/gs)][block];
  const env = { ...variables, DIR: stack.dir, BIN: SHAREFLOW };
  return (await execa('bash', ['-ec', `${SET_UP}\n${script}`], { cwd: stack.home, env })).stdout;
}
