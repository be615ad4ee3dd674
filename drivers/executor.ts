import { execa } from 'execa';
import { homedir } from 'node:os';
import type { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { Unavailable } from '../domain/errors.js';
import type { Log } from '../domain/log.js';
import type { Outcome } from './launcher.js';
import { confirmLocks, requireNotGivenUp } from './lock-check.js';

const COMMAND_TIMEOUT_MS = 300_000;
const EXIT_GRACE_MS = 2000;
/** A shell's, for a command that is not installed. */
export const NOT_FOUND_EXIT = 127;

export class CommandFailed extends Error {
  constructor(
    argv: string[],
    readonly exitCode: number,
    readonly stderr: string,
  ) {
    super(`${argv.join(' ')}: ${stderr.slice(0, 1000) || `exit code ${exitCode}`}`);
  }
}

export class Unreachable extends Unavailable {
  constructor(stderr: string) {
    super(`The storage host cannot be reached: ${stderr}`);
  }
}

export interface Streaming {
  stdin: Writable;
  stdout: Readable;
  /** For watching. `exited` has all of it. */
  stderr: Readable;
  /** Rejects if the command fails. */
  exited: Promise<void>;
  /** Closes its pipes, and kills it if that does not end it. */
  stop(): void;
}

/** Small files on a storage host. Writes and removals are atomic and durable. */
export interface HostFiles {
  read(path: string, fromByte?: number): Promise<string>;
  size(path: string): Promise<number>;
  list(folder: string): Promise<string[]>;
  write(path: string, text: string): Promise<void>;
  remove(path: string): Promise<void>;
}

export async function hasSucceeded(command: Promise<unknown>): Promise<boolean> {
  try {
    await command;
    return true;
  } catch (error) {
    if (error instanceof CommandFailed) return false;
    throw error;
  }
}

interface RunOptions {
  /** What the log and errors call the command. */
  name?: string[];
  /** What it says when it has failed, though it exits with 0. */
  failsWith?: RegExp;
}

export type Commands = Pick<Executor, 'run' | 'succeeds' | 'files'>;

/** Runs commands on a storage host. They are argument arrays, never shell text. */
export abstract class Executor {
  /** The same for all executors that reach the same storage. */
  abstract readonly id: string;
  abstract readonly files: HostFiles;

  constructor(readonly log: Log) {}

  abstract signal(pid: number, signal: 'SIGHUP' | 'SIGTERM'): Promise<void>;

  /** Starts a long command, which dies with this process. `name` is what the log and errors call it. */
  abstract start(argv: string[], options?: { name?: string[] }): Streaming;

  protected abstract launch(argv: string[], input: string, timeoutMs: number): Promise<Outcome>;

  /** The error to throw if a failure came from the way to the host rather than from the command. */
  protected abstract failureOnTheWay(exitCode: number, stderr: string): Error | undefined;

  /** Takes no abort signal: a storage command that is killed may still take effect, later and unobserved. */
  async run(argv: string[], input = '', { name = argv, failsWith }: RunOptions = {}): Promise<string> {
    await confirmLocks();
    const startedAt = performance.now();
    const outcome = await this.launch(argv, input, COMMAND_TIMEOUT_MS);
    requireNotGivenUp();
    this.check(name, outcome, startedAt);
    if (failsWith?.test(outcome.stderr)) throw new CommandFailed(name, 0, outcome.stderr);
    return outcome.stdout;
  }

  /** For a command whose slowness must be the host's own, and not that of a queue on the way. */
  runAhead(argv: string[]): Promise<string> {
    return this.run(argv);
  }

  succeeds(argv: string[]): Promise<boolean> {
    return hasSucceeded(this.run(argv));
  }

  /** `argv` is how the command is named in the log and in errors. */
  protected startExactly(commandLine: string[], argv: string[], env: Record<string, string> = {}): Streaming {
    const startedAt = performance.now();
    const child = execa('setpriv', ['--pdeathsig', 'KILL', ...commandLine], {
      reject: false,
      // restic needs a HOME, and a service may have been given none.
      env: { ...env, LC_ALL: 'C', HOME: homedir() },
      buffer: { stdout: false },
      maxBuffer: { stderr: 2 ** 20 },
    });
    return {
      stdin: child.stdin,
      stdout: child.stdout,
      stderr: child.stderr,
      exited: child.then((result) => this.check(argv, result, startedAt)),
      stop: () => {
        child.stdin.destroy();
        child.stdout.destroy();
        void sleep(EXIT_GRACE_MS, undefined, { ref: false }).then(() => child.kill('SIGKILL'));
      },
    };
  }

  private check(argv: string[], { exitCode, stderr }: Omit<Outcome, 'stdout'>, startedAt: number): void {
    this.log.debug({ host: this.id, argv, exitCode, ms: Math.round(performance.now() - startedAt) }, 'ran a command');
    if (exitCode === 0) return;
    if (exitCode === undefined) throw new Unavailable(`${argv.join(' ')} was interrupted. ${stderr}`);
    throw this.failureOnTheWay(exitCode, stderr) ?? new CommandFailed(argv, exitCode, stderr);
  }
}
