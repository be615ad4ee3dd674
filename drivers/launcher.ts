// Forking this large process takes longer than most zfs commands do. Small shells that stay around start them instead.
import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';

const MAX_IDLE_SHELLS = 8;
const SIGNALLED = 128;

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
  private readonly child: ChildProcessWithoutNullStreams = spawn('sh', {
    env: { ...process.env, LC_ALL: 'C' },
    detached: true,
  });
  private readonly marker = randomUUID();

  constructor() {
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
    child.stdin.write(`${command}; echo ${marker}$?; echo ${marker} >&2\n`);
    const answer = await Promise.race([
      Promise.all([readThrough(child.stdout, marker), readThrough(child.stderr, marker)]),
      once(child, 'exit', { signal: finished.signal }).then(() => undefined),
    ]).finally(() => {
      clearTimeout(timer);
      finished.abort();
    });
    if (!answer) return { stdout: '', stderr: 'It did not answer.' };
    const [[stdout, status], [stderr]] = answer;
    const exitCode = Number(status);
    return { stdout, stderr, exitCode: exitCode > SIGNALLED && exitCode < SIGNALLED + 65 ? undefined : exitCode };
  }

  end(): void {
    if (this.isAlive && this.child.pid) process.kill(-this.child.pid, 'SIGKILL');
    this.child.stdin.destroy();
  }
}

const idle: Shell[] = [];

export async function launch(argv: string[], input: string, timeoutMs: number): Promise<Outcome> {
  let shell = idle.pop();
  while (!shell?.isAlive) shell = idle.pop() ?? new Shell();
  const outcome = await shell.run(argv, input, timeoutMs);
  if (idle.length < MAX_IDLE_SHELLS) idle.push(shell);
  else shell.end();
  return outcome;
}
