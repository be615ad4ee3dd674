// Runs restic on one host, against one repository.
import { createInterface } from 'node:readline';
import { StepFailed } from '../../../domain/failures.js';
import { bytesOf } from '../../../domain/files.js';
import { collect } from '../../../domain/promises.js';
import { isRecord, type Metadata, parseJson } from '../../../domain/values.js';
import { CommandFailed, Executor, NOT_FOUND_EXIT, type Streaming } from '../../executor.js';
import { shellWords } from '../../launcher.js';
import { linesOf, outputOf } from '../../pump.js';
import type { CopyControl } from '../../share-driver.js';
import { isResticError, ResticError, TroubleWatch } from './errors.js';

/**
 * Only after SIGINT does restic remove its lock. It gets that when this shell's input ends, be it by a cancel or by
 * the worker's death, and has sessions and pipes of its own so that nothing else ends it first.
 */
const scriptFor = (environment: string, directory: string, args: string, mayBeStopped: boolean): string => `{
export ${environment}; cd ${directory} || exit
setsid restic ${args} </dev/null > >(exec setsid tee -p /dev/null) 2> >(exec setsid tee -p /dev/null >&2) & job=$!
setsid sh -c 'read -r _; ${mayBeStopped ? 'kill -INT $0;' : ''} timeout 20 tail --pid=$0 -s 0.1 -f /dev/null || kill -KILL $0' $job <&0 >/dev/null 2>&1 &
watcher=$!; wait $job; status=$?; kill -- -$watcher 2>/dev/null; exit $status
}
`;

export interface ResticAccess {
  repository: string;
  password: string;
  /** Such as the keys of an S3 account. */
  environment: Metadata;
}

export interface Invocation {
  /** Further arguments, with one character for each byte. */
  paths?: string[];
  directory?: string;
  signal?: AbortSignal;
}

const NEVER = new AbortController().signal;

export class Restic {
  constructor(
    readonly executor: Executor,
    private readonly access: ResticAccess,
  ) {}

  /** Secrets, and the repository's URL, which may hold one, travel on its input and are never arguments. */
  start(args: string[], { paths = [], directory = '/' }: Invocation = {}): Streaming {
    const { repository, password, environment } = this.access;
    const variables = {
      ...environment,
      RESTIC_REPOSITORY: repository,
      RESTIC_PASSWORD: password,
      RESTIC_PROGRESS_FPS: '4',
    };
    const script = scriptFor(
      shellWords(Object.entries(variables).map(([name, value]) => bytesOf(`${name}=${value}`))),
      shellWords([bytesOf(directory)]),
      shellWords([...args.map(bytesOf), ...paths]),
      // One that is stopped between its key and its config leaves a repository that never opens.
      args[0] !== 'init',
    );
    const shell = this.executor.start(['bash', '-s', 'restic'], { name: ['restic', ...args] });
    shell.stdin.on('error', () => undefined).write(Buffer.from(script, 'latin1'));

    const watch = new TroubleWatch();
    createInterface({ input: shell.stderr }).on('line', (line) => {
      if (watch.givesUpAt(line)) shell.stop();
    });
    const failure = (exitCode: number, stderr: string): ResticError =>
      new ResticError(args[0] ?? '', exitCode, stderr, (text) => this.withoutSecrets(text));
    const exited = shell.exited.catch((error: unknown) => {
      if (watch.trouble !== undefined) throw failure(1, watch.trouble);
      if (!(error instanceof CommandFailed)) throw error;
      if (error.exitCode === NOT_FOUND_EXIT)
        throw new StepFailed('backup_store', { cause: `The host ${this.executor.id} has no restic.` });
      throw failure(error.exitCode, error.stderr);
    });
    return { ...shell, exited };
  }

  async *output(args: string[], invocation: Invocation = {}): AsyncGenerator<Buffer> {
    invocation.signal?.throwIfAborted();
    try {
      yield* outputOf(this.start(args, invocation), invocation.signal ?? NEVER);
    } catch (error) {
      // Removes only the locks of processes that have died.
      if (isResticError(error, 'locked')) await this.run(['unlock']);
      throw error;
    }
  }

  /** Each line of its output that is JSON. */
  async *records(args: string[], invocation?: Invocation): AsyncGenerator<Record<string, unknown>> {
    for await (const line of linesOf(this.output(args, invocation))) {
      const record = parseJson(line);
      if (isRecord(record)) yield record;
    }
  }

  async run(args: string[], invocation?: Invocation): Promise<string> {
    return Buffer.concat(await collect(this.output(args, invocation))).toString();
  }

  /** For a command that only reads. A store that is full or read-only takes no lock, and cannot be pruned either. */
  async reading<Result>(work: (lockFlags: string[]) => Promise<Result>): Promise<Result> {
    try {
      return await work([]);
    } catch (error) {
      if (!isResticError(error, 'full', 'denied') || !/<lock\/|create lock/.test(error.stderr)) throw error;
      return work(['--no-lock']);
    }
  }

  async minorVersion(): Promise<number> {
    const [, major, minor] = /restic (\d+)\.(\d+)/.exec(await this.run(['version'])) ?? [];
    return Number(major) > 0 ? Infinity : Number(minor);
  }

  private withoutSecrets(text: string): string {
    const { repository, password, environment } = this.access;
    const secrets = [
      password,
      ...Object.entries(environment).flatMap(([name, value]) => (/KEY/.test(name) ? value : [])),
    ];
    const inUrl = /:\/\/[^/:]*:([^/]*)@/.exec(repository)?.[1];
    return [...secrets, inUrl].reduce<string>((rest, secret) => (secret ? rest.replaceAll(secret, '***') : rest), text);
  }
}

export const rateFlag = (flag: 'limit-upload' | 'limit-download', { bytesPerSecond }: CopyControl): string[] =>
  bytesPerSecond ? [`--${flag}=${Math.ceil(bytesPerSecond / 1024)}`] : [];
