// What a new stack runs on. It is chosen at the first start, and kept: its shares' paths and handles depend on it.
import { SetupError } from '../../domain/errors.js';
import { ZfsName } from '../../drivers/zfs/names.js';
import type { EmbeddedDriver, StackState } from './data-dir.js';
import { type Abilities, hasOpenZfs, isKernelNfsRunning } from './host.js';
import { reachableAddress } from './settings.js';

/** One for each backend, and one for the backups. */
const MAX_DATASETS = 3;

export interface Asked {
  driver?: EmbeddedDriver;
  shareServers?: boolean;
  /** The operator's OpenZFS pools or datasets. */
  pool?: string[];
}

/** Share servers are Ganeshas, whatever else runs. */
export function usesKernelNfs({ driver, openZfs }: StackState, asked: Asked): boolean {
  if (driver) return openZfs?.kernelNfs ?? false;
  return asked.driver !== 'directory' && !asked.shareServers && hasOpenZfs() && isKernelNfsRunning();
}

function requireDatasetNames(datasets: string[]): void {
  if (datasets.length > MAX_DATASETS)
    throw new SetupError(`--pool takes at most ${MAX_DATASETS} datasets. For more, name backends in --config.`);
  try {
    for (const dataset of datasets) ZfsName.parse(dataset).child('shareflow');
  } catch {
    throw new SetupError(
      `--pool takes the names of ZFS pools or datasets, such as tank/shares, not ${datasets.join(' ')}.`,
    );
  }
}

export function chooseStorage(
  state: StackState,
  asked: Asked,
  { noZfs }: Abilities,
): Pick<StackState, 'driver' | 'openZfs'> {
  const datasets = asked.pool ?? [];
  requireDatasetNames(datasets);
  if (state.driver && asked.driver && asked.driver !== state.driver) {
    throw new SetupError(
      `This folder's shares are on the ${state.driver} driver. For ${asked.driver}, choose another --data-dir.`,
    );
  }
  if (state.driver && datasets.length > 0 && datasets.join() !== state.openZfs?.datasets.join())
    throw new SetupError("This folder's shares are in other pools. For this --pool, choose another --data-dir.");
  const driver = state.driver ?? asked.driver ?? (noZfs && datasets.length === 0 ? 'directory' : 'zfs');
  if (datasets.length > 0 && (driver !== 'zfs' || !hasOpenZfs()))
    throw new SetupError('--pool needs OpenZFS, and the zfs driver.');
  if (driver !== 'zfs') return { driver };
  if (noZfs) throw new SetupError(`This stack is to run on ZFS, but ${noZfs}.`);
  if (!state.driver)
    return { driver, openZfs: hasOpenZfs() ? { datasets, kernelNfs: usesKernelNfs(state, asked) } : undefined };
  if (hasOpenZfs() !== (state.openZfs !== undefined))
    throw new SetupError(
      `This folder's stack runs on ${state.openZfs ? 'OpenZFS' : 'zfs-fuse'}, which this machine lacks.`,
    );
  return { driver, openZfs: state.openZfs };
}

export function chooseServerMode(state: StackState, asked: boolean | undefined, listen: string): boolean {
  if (asked && state.shareServers === false)
    throw new SetupError("This folder's stack has no share servers. For --share-servers, choose another --data-dir.");
  const shareServers = state.shareServers ?? asked ?? false;
  if (shareServers && reachableAddress(listen) !== listen)
    throw new SetupError('Share servers need addresses of their own, so --listen must name one address.');
  return shareServers;
}
