import type { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { execa, type Result } from 'execa';
import { Unavailable } from '../domain/errors.js';
import type { Log } from '../domain/log.js';

const COMMAND_TIMEOUT_MS = 300_000;
const EXIT_GRACE_MS = 2000;
const OPTIONS = { reject: false, env: { LC_ALL: 'C' } } as const;

export class CommandFailed extends Error {
  constructor(
    argv: string[],
    readonly exitCode: number | undefined,
    readonly stderr: string,
  ) {
    super(`${argv.join(' ')}: ${stderr.slice(0, 1000) || `exit code ${String(exitCode)}`}`);
  }
}

export interface Streaming {
  stdin: Writable;
  stdout: Readable;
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

/** Runs commands on a storage host. They are argument arrays, never shell text. */
export abstract class Executor {
  /** The same for all executors that reach the same storage. */
  abstract readonly id: string;
  abstract readonly files: HostFiles;

  constructor(protected readonly log: Log) {}

  abstract signal(pid: number, signal: 'SIGHUP' | 'SIGTERM'): Promise<void>;

  /** The local command line that runs `argv` on the host. */
  protected abstract wrap(argv: string[]): string[];

  /** Whether a failure came from the way to the host rather than from the command. */
  protected abstract isUnreachable(exitCode: number | undefined, stderr: string): boolean;

  /** Takes no abort signal: a storage command that is killed may still take effect, later and unobserved. */
  async run(argv: string[], input = ''): Promise<string> {
    const [file = '', ...args] = this.wrap(argv);
    const result = await execa(file, args, { ...OPTIONS, input, timeout: COMMAND_TIMEOUT_MS });
    this.check(argv, result, result.stderr);
    return result.stdout;
  }

  async succeeds(argv: string[]): Promise<boolean> {
    try {
      await this.run(argv);
      return true;
    } catch (error) {
      if (error instanceof CommandFailed) return false;
      throw error;
    }
  }

  /** Starts a long command, which dies with this process. */
  start(argv: string[]): Streaming {
    const child = execa('setpriv', ['--pdeathsig', 'KILL', ...this.wrap(argv)], {
      ...OPTIONS,
      buffer: { stdout: false },
      maxBuffer: { stderr: 2 ** 20 },
    });
    return {
      stdin: child.stdin,
      stdout: child.stdout,
      exited: child.then((result) => this.check(argv, result, result.stderr)),
      stop: () => {
        child.stdin.destroy();
        child.stdout.destroy();
        void sleep(EXIT_GRACE_MS, undefined, { ref: false }).then(() => child.kill('SIGKILL'));
      },
    };
  }

  private check(
    argv: string[],
    result: Pick<Result, 'exitCode' | 'signal' | 'durationMs' | 'shortMessage'>,
    stderr: string,
  ): void {
    const { exitCode, signal, durationMs } = result;
    this.log.debug({ host: this.id, argv, exitCode, ms: Math.round(durationMs) }, 'ran a command');
    if (exitCode === 0) return;
    if (signal) throw new Unavailable(`${argv.join(' ')} was ended by ${signal}. ${stderr}`);
    if (this.isUnreachable(exitCode, stderr)) throw new Unavailable(`The storage host cannot be reached: ${stderr}`);
    throw new CommandFailed(argv, exitCode, exitCode === undefined ? (result.shortMessage ?? '') : stderr);
  }
}
