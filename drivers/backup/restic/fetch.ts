import type { FilePath } from '../../../domain/files.js';
import { collect } from '../../../domain/promises.js';
import { MIB, sum } from '../../../domain/values.js';
import { confirmLocks } from '../../lock-check.js';
import { pump, totalsTo } from '../../pump.js';
import type { CopyControl } from '../../share-driver.js';
import { runProgram, startProgram } from '../../tree/program.js';
import { mountedTree, requestOf, whereIs } from '../../tree/tree.js';
import type { Place } from '../backup-driver.js';
import { rateFlag, Restic } from './command.js';
import { dumpOwn, ownFolderOf, type StoredBackup } from './stored.js';

// Fills a volume from a restic backup, going on from where an earlier attempt ended.
const [MAKES_HOLES_SINCE, RESUMES_SINCE] = [15, 17];
/** Each run takes twice as much as the one before, so that few are needed, and an interruption loses at most half. */
const FIRST_RUN_BYTES = 32 * MIB;
const MAX_PATTERNS = 200;

interface Part {
  folder: FilePath;
  name: string;
  isPrefix: boolean;
  bytes: number;
}

export interface Fetch {
  backup: StoredBackup;
  restic: Restic;
  into: Place;
  paths: FilePath[] | undefined;
  /** The number of parts that have arrived. Absent in the first attempt. */
  arrived: number | undefined;
  noteArrived: (parts: number) => Promise<void>;
}

const patternOf = (path: FilePath): string => `/${path.join('/').replace(/[\\*?[]/g, '\\$&')}`;

async function restore(
  { backup, restic, into }: Fetch,
  flags: string[],
  patterns: string[],
  control: CopyControl,
): Promise<void> {
  const { directory } = await mountedTree(into);
  const args = ['restore', backup.snapshot, '--target', directory, ...flags, ...rateFlag('limit-download', control)];
  const invocation = { paths: patterns.map((pattern) => `--include=${pattern}`), signal: control.signal };
  const count = totalsTo(control.onBytes);
  await restic.reading(async (lockFlags) => {
    for await (const status of restic.records([...args, ...lockFlags], invocation))
      count(Number(status.bytes_restored));
  });
}

async function partsOf({ backup, restic }: Fetch, { signal }: CopyControl): Promise<Part[]> {
  return (await collect(restic.records(dumpOwn(backup, 'parts'), { signal }))).map((part) => ({
    folder: Array.isArray(part.folder) ? part.folder.map(String) : [],
    name: String(part.name),
    isPrefix: part.isPrefix === true,
    bytes: Number(part.bytes),
  }));
}

function nextRun(parts: Part[], budget: number): Part[] {
  let bytes = 0;
  return parts.slice(0, MAX_PATTERNS).filter((part) => (bytes += part.bytes) - part.bytes < budget);
}

async function restoreInParts(fetch: Fetch, flags: string[], control: CopyControl): Promise<void> {
  const { into } = fetch;
  const parts = await partsOf(fetch, control);
  const bytesIn = (some: Part[]): number => sum(some.map(({ bytes }) => bytes));
  let arrived = fetch.arrived ?? 0;
  control.onEstimate?.(bytesIn(parts), bytesIn(parts.slice(0, arrived)));
  if (fetch.arrived !== undefined) {
    // This restic stumbles over links and devices that are there already.
    const request = { to: whereIs(await mountedTree(into)), parts: parts.slice(arrived, arrived + MAX_PATTERNS) };
    await runProgram(into.backend.executor, 'clear_parts', request, control);
  }
  for (let budget = FIRST_RUN_BYTES; arrived < parts.length; budget *= 2) {
    const run = nextRun(parts.slice(arrived), budget);
    await restore(
      fetch,
      flags,
      run.map(({ folder, name, isPrefix }) => patternOf([...folder, name]) + (isPrefix ? '*' : '')),
      control,
    );
    await into.backend.driver.flush(into.volume);
    await fetch.noteArrived((arrived += run.length));
    control.onBytes?.(bytesIn(run));
  }
}

/** What restic itself keeps. */
export async function fetchContent(fetch: Fetch, control: CopyControl): Promise<void> {
  const { backup, restic, paths, into } = fetch;
  const { driver } = into.backend;
  const version = await restic.minorVersion();
  const isInParts = version < RESUMES_SINCE && !paths && backup.parts > 0;
  if (fetch.arrived !== undefined && version < RESUMES_SINCE && !isInParts) await driver.ensureVolumeGone(into.volume);
  await driver.ensureVolume(into.volume);
  if (backup.format === 'placeholder') return;
  if (fetch.arrived === undefined) await fetch.noteArrived(0);

  const flags = [
    ...(version >= MAKES_HOLES_SINCE ? ['--sparse'] : []),
    ...(version >= RESUMES_SINCE ? ['--json'] : []),
  ];
  if (version < MAKES_HOLES_SINCE) await driver.ensureZerosElided?.(into.volume, true);
  const deepFolders = `${patternOf([ownFolderOf(backup.id)])}/[0-9]*`;
  const patterns = paths?.every((path) => path.length > 0) ? [...paths.map(patternOf), deepFolders] : [];
  await (isInParts ? restoreInParts(fetch, flags, control) : restore(fetch, flags, patterns, control));
  if (version < MAKES_HOLES_SINCE) await driver.ensureZerosElided?.(into.volume, false);
}

/** Everything else, from the backup's own list of its entries. */
export async function completeFromEntries(
  { backup, restic, into, paths }: Fetch,
  { signal }: CopyControl,
): Promise<void> {
  if (backup.format !== 'with entries') return;
  const request = {
    ...requestOf({ id: backup.id, paths }),
    to: whereIs(await mountedTree(into)),
    ownFolder: ownFolderOf(backup.id),
  };
  await confirmLocks();
  await pump(restic.start(dumpOwn(backup, 'entries')), startProgram(into.backend.executor, 'complete', request), {
    signal,
  });
}
