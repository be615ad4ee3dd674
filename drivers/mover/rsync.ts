import { StepFailed } from '../../domain/failures.js';
import { CommandFailed, type Executor } from '../executor.js';
import { confirmLocks } from '../lock-check.js';
import { follow } from '../pump.js';
import type { CopyControl } from '../share-driver.js';

const FILES_VANISHED = 24;

export interface TreeOptions {
  /** Names of files and folders to leave out, at any depth. */
  ignore?: string[];
  /** The source may change meanwhile, so a file that vanishes is no error. */
  live?: boolean;
  /** What only the destination has stays. */
  overlay?: boolean;
  /** A file with the same size and time is not taken to be the same. */
  byContent?: boolean;
}

function rsyncCommand(
  from: string,
  to: string,
  { ignore = [], overlay, byContent }: TreeOptions,
  ...extra: string[]
): string[] {
  const literally = (name: string): string => (/[*?[]/.test(name) ? name.replace(/[*?[\\]/g, '\\$&') : name);
  return [
    ...['rsync', '--archive', '--hard-links', '--sparse', '--numeric-ids', overlay ? '--force' : '--delete'],
    ...(byContent ? ['--checksum'] : []),
    // Compares times to the nanosecond: a file may be rewritten within the second in which it was copied.
    '--modify-window=-1',
    ...ignore.map((name) => `--filter=exclude ${literally(name)}`),
    ...[...extra, '--', `${from}/`, `${to}/`],
  ];
}

async function runRsync(
  executor: Executor,
  argv: string[],
  signal: AbortSignal,
  onLine: (line: string) => void,
): Promise<void> {
  signal.throwIfAborted();
  await confirmLocks();
  await follow(executor.start(argv), signal, onLine).catch((error: unknown) => {
    const full = error instanceof CommandFailed && /No space left|quota exceeded/i.test(error.stderr);
    throw full ? new StepFailed('storage_full', { cause: error.message }) : error;
  });
}

/** Makes one folder equal to another. Symlinks are copied as they are and never followed, on either side. */
export async function copyTree(
  executor: Executor,
  from: string,
  to: string,
  options: TreeOptions,
  control: CopyControl,
): Promise<void> {
  const limit = control.bytesPerSecond ? [`--bwlimit=${Math.ceil(control.bytesPerSecond / 1024)}`] : [];
  const argv = rsyncCommand(from, to, options, '--info=progress2', '--no-human-readable', ...limit);
  let counted = 0;
  await runRsync(executor, argv, control.signal, (line) => {
    const bytes = Number(/^\s*(\d+)\s+\d+%/.exec(line)?.[1] ?? 0);
    if (bytes > counted) control.onBytes?.(bytes - counted);
    counted = Math.max(counted, bytes);
  }).catch((error: unknown) => {
    if (!(options.live && error instanceof CommandFailed && error.exitCode === FILES_VANISHED)) throw error;
  });
}

/** Reads both folders through, and fails if the content of any file differs. */
export async function verifyTree(
  executor: Executor,
  from: string,
  to: string,
  options: TreeOptions,
  signal: AbortSignal,
): Promise<void> {
  let differing: string | undefined;
  const argv = rsyncCommand(from, to, { ...options, byContent: true }, '--dry-run', '--itemize-changes');
  await runRsync(executor, argv, signal, (line) => {
    if (/^[>c*]/.test(line)) differing ??= line;
  });
  if (differing !== undefined) {
    throw new StepFailed('refused', {
      message: 'The copy differs from the source (check_hash).',
      cause: `rsync found: ${differing}`,
    });
  }
}
