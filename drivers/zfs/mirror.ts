import { randomBytes } from 'node:crypto';
import { INTERNAL_SNAPSHOT } from '../../domain/backups.js';
import type { CopyControl, Mirror, Volume } from '../share-driver.js';
import type { Datasets } from './datasets.js';
import { commonBase, describe, syncDataset } from './sync.js';

/** The start of the names of the snapshots that mirroring takes for itself. The target's id follows. */
const MIRROR_PREFIX = `${INTERNAL_SNAPSHOT}sync_`;

export function isMirrorSnapshot(snapshotName: string | undefined, targetId = ''): boolean {
  return snapshotName?.startsWith(MIRROR_PREFIX + targetId) ?? false;
}

export class ZfsMirror implements Mirror {
  constructor(
    private readonly sources: Datasets,
    private readonly targets: Datasets,
  ) {}

  ensureTarget(target: Volume): Promise<void> {
    return this.targets.ensureReceiver(target);
  }

  async sync(source: Volume, target: Volume, control: CopyControl): Promise<void> {
    const [from, to] = await Promise.all([this.sources.locate(source), this.targets.locate(target)]);
    const latest = `${MIRROR_PREFIX}${target.id}_${randomBytes(4).toString('hex')}`;
    await from.zfs.snapshot(from.name.snapshot(latest));
    await syncDataset(
      from,
      to,
      { wanted: (name) => name === latest || !isMirrorSnapshot(name, target.id), mayDiscard: true },
      control,
    );
  }

  /** Also holds the base, without which the next pass would have to send everything. */
  async prune(source: Volume, target: Volume): Promise<void> {
    const [from, to] = await Promise.all([this.sources.locate(source), this.targets.locate(target)]);
    const [ours, theirs] = await Promise.all([describe(from), describe(to)]);
    const base = commonBase(ours, theirs);
    if (base && isMirrorSnapshot(base.name.snapshotName, target.id)) await from.zfs.hold(base.name);
    for (const [{ zfs }, { snapshots }] of [
      [from, ours],
      [to, theirs],
    ] as const) {
      const spent = snapshots.filter(
        ({ name, guid }) => guid !== base?.guid && isMirrorSnapshot(name.snapshotName, target.id),
      );
      for (const snapshot of spent) await zfs.destroySnapshot(snapshot);
    }
  }

  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    // Always in the same order, or two migrations in opposite directions would wait for each other.
    const [one, other] = [this.sources.zfs, this.targets.zfs];
    const [first, second] = one.executor.id < other.executor.id ? [one, other] : [other, one];
    return first.exclusively(() => second.exclusively(work));
  }
}
