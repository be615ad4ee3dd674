import { randomBytes } from 'node:crypto';
import { INTERNAL_SNAPSHOT } from '../../domain/backups.js';
import type { CopyControl, Mirror, Volume } from '../share-driver.js';
import type { Datasets } from './datasets.js';
import { INSTANCE_MARK, RELEASED_MARK } from './listing.js';
import { ZfsName } from './names.js';
import { commonBase, describe, syncDataset } from './sync.js';
import { MAX_DEPTH } from './zfs.js';

/** The snapshots that mirroring takes for itself are named `PREFIXshareflow_sync_TARGET_RANDOM`. */
const MIRROR_INFIX = `${INTERNAL_SNAPSHOT}sync_`;

export function mirrorTargetOf(snapshotName: string | undefined): string | undefined {
  return snapshotName?.split(MIRROR_INFIX)[1]?.split('_')[0];
}

const isMirrorSnapshot = (snapshotName: string | undefined, targetId: string): boolean =>
  mirrorTargetOf(snapshotName) === targetId;

export class ZfsMirror implements Mirror {
  constructor(
    private readonly sources: Datasets,
    private readonly targets: Datasets,
    private readonly snapshotPrefix: string,
  ) {}

  async ensureTarget(target: Volume, source?: Volume): Promise<void> {
    if (await this.targets.find(target)) return;
    await this.targets.ensureReceiver(target, source && (await this.sources.locate(source)));
  }

  async ensureWritable(target: Volume, writable: boolean): Promise<void> {
    const dataset = await this.targets.require(target);
    const { name, readOnly, refquota } = dataset;
    if (writable) await this.targets.zfs.dropPartialReceive(dataset);
    if (readOnly === writable) await this.targets.zfs.set(name, 'readonly', writable ? 'off' : 'on');
    // A replica must be able to receive whatever the active one has grown to.
    if (!writable && refquota > 0) await this.targets.zfs.set(name, 'refquota', 'none');
  }

  async ensureSetAside(target: Volume): Promise<string | undefined> {
    const { zfs } = this.targets;
    const dataset = await this.targets.find(target);
    if (dataset) {
      for (const snapshot of dataset.snapshots) await zfs.release(snapshot);
      await zfs.set(dataset.name, 'readonly', 'on');
      await zfs.set(dataset.name, RELEASED_MARK, 'set aside');
      await zfs.rename(dataset.name, ZfsName.parse(`${dataset.name.text}_set_aside_${Date.now()}`));
    }
    // Found by its mark, because the rename may have been an interrupted call's.
    const aside = (await zfs.list(this.targets.parentOf(target), MAX_DEPTH)).find(
      ({ instanceId }) => instanceId === target.id,
    )?.name;
    if (!aside) return undefined;
    await zfs.mount(aside);
    await zfs.inherit(aside, INSTANCE_MARK);
    return aside.text;
  }

  async sync(source: Volume, target: Volume, control: CopyControl): Promise<void> {
    const from = await this.sources.locate(source);
    const to = await this.targets.locateReceiver(target, from);
    const latest = `${this.snapshotPrefix}${MIRROR_INFIX}${target.id}_${randomBytes(4).toString('hex')}`;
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
    const spent = ours.snapshots.filter(
      ({ name, guid }) => guid !== base?.guid && isMirrorSnapshot(name.snapshotName, target.id),
    );
    for (const snapshot of spent) await from.zfs.destroySnapshot(snapshot);
    const kept = new Set(ours.snapshots.filter((snapshot) => !spent.includes(snapshot)).map(({ guid }) => guid));
    for (const snapshot of theirs.snapshots)
      if (base && !kept.has(snapshot.guid)) await to.zfs.destroySnapshot(snapshot);
  }

  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    // Always in the same order, or two migrations in opposite directions would wait for each other.
    const [one, other] = [this.sources.zfs, this.targets.zfs];
    const [first, second] = one.executor.id < other.executor.id ? [one, other] : [other, one];
    return first.exclusively(() => second.exclusively(work));
  }
}
