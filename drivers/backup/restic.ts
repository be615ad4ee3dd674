import { createInterface } from 'node:readline';
import { backupSnapshotName } from '../../domain/backups.js';
import { Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { isRecord } from '../../domain/values.js';
import { CommandFailed, type Executor } from '../executor.js';
import type { CopyControl } from '../share-driver.js';
import type { BackupDriver, Place } from './backup-driver.js';

const TAG = 'shareflow-';
/** The repository's URL may hold a password too, so neither is ever an argument. */
const WITH_SECRETS =
  'IFS= read -r RESTIC_REPOSITORY; IFS= read -r RESTIC_PASSWORD; export RESTIC_REPOSITORY RESTIC_PASSWORD; cd "$0" && exec restic "$@"';

export interface ResticOptions {
  repository: string;
  password: string;
  supportRestoreToTarget: boolean;
}

interface Invocation {
  /** Where restic runs: on the host that has the files, if there are any. */
  executor?: Executor;
  directory?: string;
  input?: string;
  signal?: AbortSignal;
  onLine?: (line: string) => void;
  onBytes?: (count: number) => void;
}

const rate = (flag: string, { bytesPerSecond }: CopyControl): string[] =>
  bytesPerSecond ? [`--${flag}=${Math.ceil(bytesPerSecond / 1024)}`] : [];

function asDamage(error: unknown): never {
  throw error instanceof CommandFailed
    ? new StepFailed('backup_damaged', { cause: error.stderr.slice(0, 1000) })
    : error;
}

/** File-level, encrypted and deduplicated. Each backup is one restic snapshot, tagged with the backup's id. */
export class ResticBackups implements BackupDriver {
  readonly type = 'restic';
  readonly needsBase = false;
  readonly supportRestoreToTarget: boolean;

  constructor(
    private readonly executor: Executor,
    private readonly options: ResticOptions,
  ) {
    this.supportRestoreToTarget = options.supportRestoreToTarget;
  }

  takesEncrypted(): Promise<boolean> {
    return Promise.resolve(true);
  }

  async ensureBackup(
    id: string,
    { backend, volume }: Place,
    previousId: string | undefined,
    control: CopyControl,
  ): Promise<void> {
    const { executor, driver } = backend;
    const stored = await this.snapshots(executor);
    if (!stored) await this.restic(['init'], { executor });
    // A snapshot from an attempt that ended badly may lack files.
    const unfinished = stored?.get(id) ?? [];
    if (unfinished.length > 0) await this.restic(['forget', ...unfinished], { executor });
    const parent = stored?.get(previousId ?? '')?.[0];
    const directory = await driver.ensureView(volume, backupSnapshotName(id));
    control.onEstimate?.(await driver.usedBytes(volume), 0);
    let counted = 0;
    const onLine = (line: string): void => {
      const done = Number(/"bytes_done":(\d+)/.exec(line)?.[1] ?? 0);
      if (done > counted) control.onBytes?.(done - counted);
      counted = Math.max(counted, done);
    };
    const args = [
      'backup',
      '--json',
      '--host=shareflow',
      `--tag=${TAG}${id}`,
      parent ? `--parent=${parent}` : '--force',
      ...rate('limit-upload', control),
      '.',
    ];
    await this.restic(args, { executor, directory, signal: control.signal, onLine }).catch((error: unknown) => {
      // restic refuses a folder with nothing in it, so a placeholder is stored, with a tag that says so.
      if (!(error instanceof CommandFailed && error.stderr.includes('snapshot is empty'))) throw error;
      return this.restic(['backup', '--host=shareflow', `--tag=${TAG}${id},empty`, '--stdin'], {
        executor,
        input: 'empty',
      });
    });
  }

  async ensureStaged(id: string, { backend, volume }: Place, control: CopyControl): Promise<void> {
    const { executor, driver } = backend;
    const { snapshot, empty } = await this.require(id, executor);
    // Whatever an interrupted restore left, links above all, must not be restored over.
    await driver.ensureVolumeGone(volume);
    await driver.ensureVolume(volume);
    if (empty) return;
    const args = [
      'restore',
      snapshot,
      '--target',
      await driver.ensureMounted(volume),
      ...rate('limit-download', control),
    ];
    await this.restic(args, { executor, signal: control.signal }).catch(asDamage);
  }

  async verify(id: string, { signal, onBytes }: CopyControl): Promise<void> {
    const { snapshot } = await this.require(id, this.executor);
    await this.restic(['dump', '--no-cache', snapshot, '/'], { signal, onBytes: onBytes ?? (() => undefined) }).catch(
      asDamage,
    );
  }

  async ensureGone(id: string): Promise<void> {
    const stored = await this.snapshots(this.executor);
    const own = stored?.get(id) ?? [];
    if (own.length > 0) await this.restic(['forget', '--prune', '--max-unused=0', ...own]);
    // A cancelled backup, or an interrupted deletion, leaves data but no snapshot.
    else if (stored) await this.restic(['prune', '--max-unused=0']);
  }

  async inventory(): Promise<string[]> {
    return [...((await this.snapshots(this.executor))?.keys() ?? [])].filter((tag) => tag !== 'empty');
  }

  private async require(id: string, executor: Executor): Promise<{ snapshot: string; empty: boolean }> {
    const stored = await this.snapshots(executor);
    if (!stored) throw new Unavailable('The restic repository is not there.');
    const snapshot = stored.get(id)?.[0];
    if (!snapshot)
      throw new StepFailed('backup_damaged', { cause: `Backup ${id} is missing from the restic repository.` });
    return { snapshot, empty: stored.get('empty')?.includes(snapshot) ?? false };
  }

  /** restic's snapshot ids by backup, or nothing if there is no repository yet. */
  private async snapshots(executor: Executor): Promise<Map<string, string[]> | undefined> {
    let json = '';
    try {
      await this.restic(['snapshots', '--json', '--no-lock'], { executor, onLine: (line) => (json += line) });
    } catch (error) {
      if (error instanceof CommandFailed && /Is there a repository at|repository does not exist/.test(error.stderr))
        return undefined;
      throw error;
    }
    const listed: unknown = JSON.parse(json);
    const byBackup = new Map<string, string[]>();
    for (const { id, tags } of Array.isArray(listed) ? listed.filter(isRecord) : []) {
      const names = (Array.isArray(tags) ? tags.map(String) : []).filter(
        (tag) => tag.startsWith(TAG) || tag === 'empty',
      );
      for (const name of names.map((tag) => tag.replace(TAG, '')))
        byBackup.set(name, [...(byBackup.get(name) ?? []), String(id)]);
    }
    return byBackup;
  }

  private async restic(
    args: string[],
    { executor = this.executor, directory = '/', input = '', signal, onLine, onBytes }: Invocation = {},
  ): Promise<void> {
    signal?.throwIfAborted();
    const { repository, password } = this.options;
    const restic = executor.start(['sh', '-c', WITH_SECRETS, directory, ...args]);
    const stop = (): void => restic.stop();
    signal?.addEventListener('abort', stop);
    restic.stdin.end(`${repository}\n${password}\n${input}`);
    if (onBytes) restic.stdout.on('data', (chunk: Buffer) => onBytes(chunk.length));
    else
      createInterface({ input: restic.stdout })
        .on('line', (line) => onLine?.(line))
        .on('error', stop);
    try {
      await restic.exited;
    } catch (error) {
      signal?.throwIfAborted();
      if (!(error instanceof CommandFailed)) throw error;
      const stderr = error.stderr.replaceAll(repository, 'the repository');
      if (/no space left|quota exceeded/i.test(stderr))
        throw new StepFailed('storage_full', { cause: stderr.slice(0, 1000) });
      if (/already locked/.test(stderr)) {
        // Removes only the locks of processes that have died.
        await this.restic(['unlock'], { executor });
        throw new Unavailable('The restic repository is in use.');
      }
      if (/connection refused|no such host|i\/o timeout|connection reset/.test(stderr))
        throw new Unavailable('The restic repository cannot be reached.');
      throw new CommandFailed(['restic', ...args], error.exitCode, stderr);
    } finally {
      signal?.removeEventListener('abort', stop);
    }
  }
}
