import { randomBytes } from 'node:crypto';
import { MIRROR_INFIX, mirrorTargetOf } from '../../domain/backups.js';
import type { CopyControl, LastPass, LeftStorage, Mirror, Volume } from '../share-driver.js';
import type { Datasets } from './datasets.js';
import { ZfsName } from './names.js';
import { ensureSetAside } from './set-aside.js';
import { endReceives } from './stragglers.js';
import { commonBase, describe, syncDataset } from './sync.js';
import { transport } from './transport.js';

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
    if (writable) await endReceives(this.targets.zfs, (await this.targets.locate(target)).name);
    const dataset = await this.targets.require(target);
    const { name, readOnly, refquota } = dataset;
    if (writable) await this.targets.zfs.dropPartialReceive(dataset);
    if (readOnly === writable) await this.targets.zfs.set(name, 'readonly', writable ? 'off' : 'on');
    // A replica must be able to receive whatever the active one has grown to.
    if (!writable && refquota > 0) await this.targets.zfs.set(name, 'refquota', 'none');
  }

  async ensureSetAside(target: Volume, source?: Volume): Promise<LeftStorage | undefined> {
    return ensureSetAside(this.targets, target, source && (await this.sources.require(source)));
  }

  async sync(source: Volume, target: Volume, control: CopyControl): Promise<void> {
    const from = await this.sources.locate(source);
    const to = await this.targets.locateReceiver(target, from);
    const latest = this.nextSnapshotFor(target);
    await from.zfs.snapshot(from.name.snapshot(latest));
    await syncDataset(
      from,
      to,
      { wanted: (name) => name === latest || !isMirrorSnapshot(name, target.id), mayDiscard: true },
      control,
    );
  }

  async isCurrent(source: Volume, target: Volume): Promise<boolean> {
    if ((await this.sources.zfs.edition()) !== 'openzfs') return false;
    const [ours, theirs] = await Promise.all([this.sources.require(source), this.targets.find(target)]);
    const base = theirs && commonBase(ours, theirs);
    if (!base || !isMirrorSnapshot(base.name.snapshotName, target.id) || theirs.resumeToken) return false;
    // The snapshots of other mirrors hold nothing new either, if nothing was written.
    const later = ours.snapshots.slice(ours.snapshots.indexOf(base) + 1);
    if (later.some(({ name }) => mirrorTargetOf(name.snapshotName) === undefined)) return false;
    return !(await this.sources.zfs.isWrittenSince(base.name));
  }

  async planLastPass(source: Volume, target: Volume): Promise<LastPass> {
    const [ours, theirs] = await Promise.all([this.sources.require(source), this.targets.require(target)]);
    const [from, to, base] = [this.sources.zfs, this.targets.zfs, commonBase(ours, theirs)];
    if (!base) throw new Error(`${theirs.name.text} has no snapshot in common with ${ours.name.text}.`);
    const asStored = (await from.edition()) === 'openzfs' && (await to.edition()) === 'openzfs';
    const snapshot = ours.name.snapshot(this.nextSnapshotFor(target));
    return {
      directory: ours.mountpoint,
      source: ours.name.text,
      target: theirs.name.text,
      snapshot: snapshot.text,
      send: from.sendCommand(snapshot, base.name, { asStored }),
      receive: await to.receiveCommand(theirs.name, { resumable: false, forced: false }),
    };
  }

  snapshotForLastPass({ snapshot }: LastPass): Promise<void> {
    return this.sources.zfs.snapshot(ZfsName.parse(snapshot));
  }

  sendLastPass({ send, receive }: LastPass, signal: AbortSignal): Promise<void> {
    return transport({ from: this.sources.zfs, send, to: this.targets.zfs, receive, large: false }, { signal });
  }

  ensureAtPathOfSource({ target, directory }: LastPass): Promise<void> {
    return this.targets.zfs.set(ZfsName.parse(target), 'mountpoint', directory);
  }

  async dropUnsent(source: Volume, target: Volume): Promise<void> {
    const [ours, theirs] = await Promise.all([this.sources.require(source), this.targets.find(target)]);
    const unsent = ours.snapshots.filter(
      ({ name, guid, held }) =>
        !held && isMirrorSnapshot(name.snapshotName, target.id) && !theirs?.snapshots.some((one) => one.guid === guid),
    );
    // A stream that was cut goes on only with the snapshot that it began with.
    for (const snapshot of unsent.slice(theirs?.resumeToken ? 1 : 0)) await this.sources.zfs.discardSnapshot(snapshot);
  }

  /** Also holds the base, without which the next pass would have to send everything. */
  async prune(source: Volume, target: Volume): Promise<void> {
    const [from, to] = await Promise.all([this.sources.locate(source), this.targets.locate(target)]);
    const [ours, theirs] = await Promise.all([describe(from), describe(to)]);
    const base = commonBase(ours, theirs);
    if (base && !base.doomed && isMirrorSnapshot(base.name.snapshotName, target.id)) await from.zfs.hold(base.name);
    const spent = ours.snapshots.filter(
      ({ name, guid }) => guid !== base?.guid && isMirrorSnapshot(name.snapshotName, target.id),
    );
    for (const snapshot of spent) await from.zfs.discardSnapshot(snapshot);
    const kept = new Set(ours.snapshots.filter((snapshot) => !spent.includes(snapshot)).map(({ guid }) => guid));
    for (const snapshot of theirs.snapshots)
      if (base && !snapshot.foreign && !kept.has(snapshot.guid)) await to.zfs.discardSnapshot(snapshot);
  }

  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    // Always in the same order, or two migrations in opposite directions would wait for each other.
    const [one, other] = [this.sources.zfs, this.targets.zfs];
    const [first, second] = one.executor.id < other.executor.id ? [one, other] : [other, one];
    return first.exclusively(() => second.exclusively(work));
  }

  private nextSnapshotFor(target: Volume): string {
    return `${this.snapshotPrefix}${MIRROR_INFIX}${target.id}_${randomBytes(4).toString('hex')}`;
  }
}
