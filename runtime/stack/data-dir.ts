import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import Joi from 'joi';
import { messageOf, SetupError } from '../../domain/errors.js';

const FORMAT = 1;

export type EmbeddedDriver = 'zfs' | 'directory';

/** What must stay the same from one start to the next. */
export interface StackState {
  format: number;
  /** Tells this stack's pools, exports and NFS server from others. */
  id: string;
  driver?: EmbeddedDriver;
  /** Present if the driver's ZFS is the kernel's, and not zfs-fuse. */
  openZfs?: {
    /** The operator's. Without any, the stack has sparse pools. */
    datasets: string[];
    kernelNfs: boolean;
  };
  shareServers?: boolean;
  ports: Record<string, number>;
  databasePassword: string;
  adminPassword: string;
  resticPassword: string;
  secretKey: string;
}

const secret = Joi.string().default(() => randomBytes(18).toString('hex'));
const stateSchema = Joi.object<StackState>({
  format: Joi.valid(FORMAT).default(FORMAT).messages({ 'any.only': 'it was written by a newer Shareflow' }),
  id: Joi.string()
    .hex()
    .default(() => randomBytes(4).toString('hex')),
  driver: Joi.valid('zfs', 'directory'),
  openZfs: Joi.object({ datasets: Joi.array().items(Joi.string()).required(), kernelNfs: Joi.boolean().required() }),
  shareServers: Joi.boolean(),
  ports: Joi.object().pattern(Joi.string(), Joi.number().port()).default({}),
  databasePassword: secret,
  adminPassword: secret,
  resticPassword: secret,
  secretKey: secret,
});

/** The folder that holds one embedded stack. */
export class DataDir {
  readonly root: string;

  constructor(root: string) {
    this.root = resolve(root);
  }

  path(...parts: string[]): string {
    return join(this.root, ...parts);
  }

  folder(...parts: string[]): string {
    mkdirSync(this.path(...parts), { recursive: true, mode: 0o700 });
    return this.path(...parts);
  }

  /** The stack's whole configuration, for its own processes and for the other commands. */
  get configFile(): string {
    return this.path('effective.conf');
  }

  /** Makes the folder, and keeps other stacks out until the returned function is called or this process dies. */
  claim(): () => void {
    if (/["\\\p{Cc}]/u.test(this.root))
      throw new SetupError('The data folder cannot have quotes or backslashes in its path.');
    let lock: number;
    try {
      mkdirSync(this.root, { recursive: true, mode: 0o700 });
      lock = openSync(this.path('lock'), 'a', 0o600);
    } catch (error) {
      throw new SetupError(`Cannot use ${this.root} (${messageOf(error)}). Choose another folder with --data-dir.`);
    }
    // The lock belongs to the open file, so it outlives the command that takes it.
    const { status, error } = spawnSync('flock', ['--nonblock', '3'], { stdio: ['ignore', 'ignore', 'ignore', lock] });
    if (status === 0) return () => closeSync(lock);
    closeSync(lock);
    if (error) throw new SetupError('Shareflow runs on Linux, and needs flock and setpriv from util-linux.');
    throw new SetupError(
      `A stack is running in ${this.root} already. Stop it, or choose another folder with --data-dir.`,
    );
  }

  readState(): StackState {
    const file = this.path('state.json');
    try {
      return Joi.attempt(existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : {}, stateSchema);
    } catch (error) {
      throw new SetupError(
        `Cannot use ${file}: ${error instanceof Joi.ValidationError ? (error.details[0]?.message ?? '') : 'it is not JSON'}.`,
      );
    }
  }

  writeState(state: StackState): void {
    this.write('state.json', `${JSON.stringify(state, null, 2)}\n`);
  }

  /** Whole or not at all, and for the owner only. */
  write(name: string, content: string): void {
    writeFileSync(this.path(`${name}.new`), content, { mode: 0o600, flush: true });
    renameSync(this.path(`${name}.new`), this.path(name));
  }
}
