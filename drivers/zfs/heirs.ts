// A set-aside dataset is a clone of its replica, and must outlive it.
import { mirrorTargetOf } from '../../domain/backups.js';
import type { DatasetInfo } from './listing.js';
import { ZfsName } from './names.js';
import type { Zfs } from './zfs.js';

export const SET_ASIDE_INFIX = '_set_aside_';

export const isSetAsideFrom = (dataset: ZfsName, other: string): boolean =>
  other.startsWith(dataset.text + SET_ASIDE_INFIX);

/** Before a dataset goes, what was set aside from it gets the snapshots that it depends on. Returns whether any did. */
export async function handOverSnapshots(zfs: Zfs, dataset: DatasetInfo): Promise<boolean> {
  if (!dataset.snapshots.some(({ name }) => mirrorTargetOf(name.snapshotName))) return false;
  const heir = (await zfs.clonesOf(dataset)).find((clone) => isSetAsideFrom(dataset.name, clone));
  if (heir === undefined) return false;
  await zfs.ensureViewsGone(dataset.snapshots.map(({ name }) => name));
  await zfs.promote(ZfsName.parse(heir));
  return true;
}
