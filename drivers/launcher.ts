// Forking this large process, or opening an SSH session, takes longer than most zfs commands do. Small shells that stay
// around start them instead.
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';

const MAX_IDLE_SHELLS = 8;
const SIGNALLED = 128;
/** What a shell said last may arrive after its end. ssh's master can keep the pipe open for much longer. */
const LAST_WORDS_MS = 100;

export interface Outcome {
  stdout: string;
  stderr: string;
  /** Absent if the command was killed, or took too long. */
  exitCode?: number;
}

/** Words for a POSIX shell. Within single quotes, nothing but a single quote means anything. */
export function shellWords(argv: string[]): string {
  if (argv.some((word) => word.includes('\0'))) throw new RangeError('An argument cannot hold a NUL character.');
  return argv.map((word) => `'${word.replaceAll("'", `'\\''`)}'`).join(' ');
}

/** Resolves to what comes before `marker`, and the rest of the marker's line. */
function readThrough(stream: Readable, marker: string): Promise<[string, string]> {
  return new Promise((resolve) => {
    let text = '';
    const onData = (chunk: string): void => {
      text += chunk;
      const at = text.endsWith('\n') ? text.indexOf(marker, text.length - marker.length - 5) : -1;
      if (at < 0) return;
      stream.off('data', onData);
      resolve([text.slice(0, at).replace(/\n$/, ''), text.slice(at + marker.length)]);
    };
    stream.on('data', onData);
  });
}

class Shell {
  private readonly child: ChildProcessWithoutNullStreams;
  private readonly marker = randomUUID();

  constructor([command = '', ...args]: string[], env: Record<string, string>) {
    this.child = spawn(command, args, { env: { ...process.env, ...env, LC_ALL: 'C' }, detached: true });
    this.child.stdin.on('error', () => undefined);
    this.child.on('error', () => undefined).unref();
    for (const pipe of [this.child.stdout, this.child.stderr]) pipe.setEncoding('utf8');
    // An idle shell must not keep this process alive. It ends when its input does.
    for (const pipe of this.child.stdio) if (pipe instanceof Socket) pipe.unref();
  }

  get isAlive(): boolean {
    return this.child.exitCode === null && this.child.signalCode === null && !this.child.stdin.destroyed;
  }

  async run(argv: string[], input: string, timeoutMs: number): Promise<Outcome> {
    const { child, marker } = this;
    const command = `${input ? `printf %s ${shellWords([input])} |` : '</dev/null'} ${shellWords(argv)}`;
    const finished = new AbortController();
    const timer = setTimeout(() => this.end(), timeoutMs);
    let said = '';
    const hear = (chunk: string): void => void (said += chunk);
    child.stderr.on('data', hear);
    child.stdin.write(`${command}; echo ${marker}$?; echo ${marker} >&2\n`);
    const answer = await Promise.race([
      Promise.all([readThrough(child.stdout, marker), readThrough(child.stderr, marker)]),
      once(child, 'exit', { signal: finished.signal }).then(() => sleep(LAST_WORDS_MS, undefined)),
    ]).finally(() => {
      child.stderr.off('data', hear);
      clearTimeout(timer);
      finished.abort();
    });
    // A shell that ended by itself did not get as far as its host, or lost it.
    if (!answer)
      return {
        stdout: '',
        stderr: said || 'It did not answer.',
        exitCode: child.exitCode === 0 ? undefined : (child.exitCode ?? undefined),
      };
    const [[stdout, status], [stderr]] = answer;
    const exitCode = Number(status);
    return { stdout, stderr, exitCode: exitCode > SIGNALLED && exitCode < SIGNALLED + 65 ? undefined : exitCode };
  }

  end(): void {
    if (this.isAlive && this.child.pid) process.kill(-this.child.pid, 'SIGKILL');
    this.child.stdin.destroy();
  }
}

/** `shell` is the command line that starts an `sh`, here or on another host. */
export class Launcher {
  private readonly idle: Shell[] = [];

  constructor(
    private readonly shell: string[],
    private readonly env: Record<string, string> = {},
  ) {}

  async launch(argv: string[], input: string, timeoutMs: number): Promise<Outcome> {
    let shell = this.idle.pop();
    while (!shell?.isAlive) shell = this.idle.pop() ?? new Shell(this.shell, this.env);
    const outcome = await shell.run(argv, input, timeoutMs);
    if (this.idle.length < MAX_IDLE_SHELLS) this.idle.push(shell);
    else shell.end();
    return outcome;
  }
}

const here = new Launcher(['sh']);

export const launch = (argv: string[], input: string, timeoutMs: number): Promise<Outcome> =>
  here.launch(argv, input, timeoutMs);
