// The one routine that copies a dataset: find the common base by GUID, send, receive, confirm.
import { StepFailed } from '../../domain/failures.js';
import { pump } from '../pump.js';
import type { CopyControl } from '../share-driver.js';
import type { DatasetInfo, SnapshotInfo } from './listing.js';
import type { ZfsName } from './names.js';
import type { Zfs } from './zfs.js';

export interface Endpoint {
  zfs: Zfs;
  name: ZfsName;
}

export async function describe({ zfs, name }: Endpoint): Promise<DatasetInfo> {
  const dataset = await zfs.find(name);
  if (!dataset) throw new StepFailed('storage_missing', { cause: `The dataset ${name.text} does not exist.` });
  return dataset;
}

/** The source's name for the newest snapshot that both have. */
export function commonBase(source: DatasetInfo, target: DatasetInfo): SnapshotInfo | undefined {
  const received = new Set(target.snapshots.map(({ guid }) => guid));
  return source.snapshots.findLast(({ guid }) => received.has(guid));
}

const logicalBytes = ({ usedBytes, compressRatio }: DatasetInfo): number => Math.round(usedBytes * compressRatio);

export interface SyncPlan {
  wanted: (snapshotName: string) => boolean;
  /** Whether the target's snapshots beyond the common base may go. If not, having any is an error. */
  mayDiscard: boolean;
}

/**
 * Brings an existing target up to the last of the source's snapshots that are `wanted`. They travel one by one, so
 * an interruption repeats at most one.
 */
export async function syncDataset(
  from: Endpoint,
  to: Endpoint,
  { wanted, mayDiscard }: SyncPlan,
  control: CopyControl,
): Promise<void> {
  const [source, target] = await Promise.all([describe(from), describe(to)]);
  let base = commonBase(source, target);
  const newer = source.snapshots.slice(base ? source.snapshots.indexOf(base) + 1 : 0);
  const missing = newer.filter(({ name }) => wanted(name.snapshotName ?? ''));
  const last = missing.at(-1) ?? base;
  if (!last) throw new StepFailed('storage_missing', { cause: `${from.name.text} lacks the snapshot to send.` });

  if (target.mounted) await to.zfs.unmount(to.name);
  const beyond = target.snapshots.slice(target.snapshots.findIndex(({ guid }) => guid === base?.guid) + 1);
  if (beyond.length > 0 && !mayDiscard) throw new Error(`${to.name.text} has snapshots that ${from.name.text} lacks.`);
  for (const snapshot of beyond) await to.zfs.destroySnapshot(snapshot);
  control.onEstimate?.(logicalBytes(source), base ? logicalBytes(target) : 0);
  for (const snapshot of missing) {
    control.signal.throwIfAborted();
    await pump(
      from.zfs.start(from.zfs.sendCommand(snapshot.name, base?.name)),
      to.zfs.start(to.zfs.receiveCommand(to.name)),
      control,
    );
    base = snapshot;
  }

  if ((await describe(to)).snapshots.at(-1)?.guid !== last.guid) {
    throw new Error(`${to.name.text} does not end in ${last.name.text} after receiving it.`);
  }
}
