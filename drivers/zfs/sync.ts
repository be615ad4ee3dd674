// The one routine that copies a dataset: find the common base by GUID, send, receive, confirm.
import { isNamedByUs } from '../../domain/backups.js';
import { StepFailed } from '../../domain/failures.js';
import { type Metadata, MIB } from '../../domain/values.js';
import type { CopyControl } from '../share-driver.js';
import { isZfsError, tolerate, ZfsError } from './errors.js';
import { COPY_MARK, type DatasetInfo, INSTANCE_MARK, type SnapshotInfo } from './listing.js';
import { MAX_NAME_LENGTH, ZfsName } from './names.js';
import { inTheWay } from './neighbours.js';
import { withoutKey } from './properties.js';
import { endReceives } from './stragglers.js';
import { transport } from './transport.js';
import type { Zfs } from './zfs.js';

const LARGE_BYTES = 100 * MIB;

export interface Endpoint {
  zfs: Zfs;
  name: ZfsName;
}

export interface Receiver extends Endpoint {
  /** What it was made with, for when it must be made again. */
  properties: () => Promise<Metadata>;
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

type Transport = (send: string[], receive: string[], large: boolean) => Promise<void>;

export interface SyncPlan {
  wanted: (snapshotName: string) => boolean;
  /** Whether the target's snapshots beyond the common base may go. If not, having any is an error. */
  mayDiscard: boolean;
  /** Encrypted data travels as it is stored, so neither end needs its key. */
  raw?: boolean;
  /** Neither host may log in to the other. */
  relayed?: boolean;
}

/** Other programs take and destroy snapshots at any moment, so a pass that meets a change looks again. */
const LOOKS = 4;

/** The target's snapshots that are newer than the base. */
function beyond({ snapshots }: DatasetInfo, base: SnapshotInfo | undefined): SnapshotInfo[] {
  return snapshots.slice(snapshots.findIndex(({ guid }) => guid === base?.guid) + 1);
}

function requireNoneForeign(snapshots: SnapshotInfo[]): void {
  const theirs = snapshots.find(({ foreign }) => foreign);
  if (theirs) throw inTheWay('snapshot', theirs.name.text);
}

/**
 * Brings an existing target up to the last of the source's snapshots that are `wanted`. They travel one by one, so
 * an interruption repeats at most one.
 */
export async function syncDataset(from: Endpoint, to: Receiver, plan: SyncPlan, control: CopyControl): Promise<void> {
  for (let look = 1; ; look++) {
    try {
      await syncOnce(from, to, plan, control);
      return;
    } catch (error) {
      if (look === LOOKS || !isZfsError(error, 'missing', 'exists', 'diverged', 'busy')) throw error;
      await endReceives(to.zfs, to.name);
    }
  }
}

async function syncOnce(
  from: Endpoint,
  to: Receiver,
  { wanted, mayDiscard, raw = false, relayed }: SyncPlan,
  control: CopyControl,
): Promise<void> {
  const bothOpenZfs = (await Promise.all([from.zfs.edition(), to.zfs.edition()])).every(
    (edition) => edition === 'openzfs',
  );
  const pipe: Transport = (send, receive, large) =>
    transport({ from: from.zfs, send, to: to.zfs, receive, large, relayed }, control);
  const [source, target] = [await describe(from), await readyTarget(to, bothOpenZfs, pipe)];
  let base = commonBase(source, target);
  const missing = beyond(source, base).filter(({ name, doomed }) => !doomed && wanted(name.snapshotName ?? ''));
  const last = missing.at(-1) ?? base;
  if (!last) throw new StepFailed('storage_missing', { cause: `${from.name.text} lacks the snapshot to send.` });
  if (!base) requireNoneForeign(target.snapshots);
  const surplus = beyond(target, base).filter(({ foreign }) => !foreign);
  if (surplus.length > 0 && !mayDiscard) throw new Error(`${to.name.text} has snapshots that ${from.name.text} lacks.`);

  const inPlace = control.beforeUnmount && base && surplus.length === 0;
  if (target.mounted && !inPlace)
    await (control.beforeUnmount?.(base ? 'goes back' : 'replaced') ?? to.zfs.unmount(to.name));
  for (const snapshot of surplus) await to.zfs.destroySnapshot(snapshot);
  const kept = target.snapshots.filter((snapshot) => !surplus.includes(snapshot));
  const streamBytes = ({ usedBytes, compressRatio }: DatasetInfo): number =>
    Math.round(usedBytes * (bothOpenZfs ? 1 : compressRatio));
  const [total, arrived] = [streamBytes(source), base ? streamBytes(target) : 0];
  control.onEstimate?.(total, arrived);

  async function send(snapshot: SnapshotInfo, copy: ZfsName): Promise<void> {
    // A full stream may not overwrite an encrypted dataset. One that it makes itself is encrypted as its parent is.
    const remake = !base && (raw || target.key !== undefined);
    if (remake) await to.zfs.destroy({ ...target, snapshots: [] });
    const sender = from.zfs.sendCommand(snapshot.name, base?.name, { asStored: bothOpenZfs, raw });
    const own = remake ? await to.properties() : undefined;
    const properties = own && raw ? withoutKey(own) : own;
    const into = copy.snapshotName === snapshot.name.snapshotName ? to.name : copy;
    const receive = async (forced: boolean): Promise<void> =>
      pipe(
        sender,
        await to.zfs.receiveCommand(into, { resumable: bothOpenZfs, forced, properties }),
        total - arrived > LARGE_BYTES,
      );
    // Force would destroy any snapshot that is taken of the target meanwhile, so it is the last resort.
    await receive(!base).catch(async (error: unknown) => {
      tolerate('diverged')(error);
      requireNoneForeign(beyond(await describe(to), base));
      await receive(true);
    });
  }

  for (const snapshot of missing) {
    const copy = await nameOfCopy(snapshot, to, kept);
    await send(snapshot, copy);
    if (!isNamedByUs(copy.snapshotName ?? '')) await to.zfs.set(copy, COPY_MARK, 'yes').catch(tolerate('missing'));
    base = snapshot;
  }

  const result = await describe(to);
  if (result.snapshots.findLast(({ guid, foreign }) => guid === last.guid || !foreign)?.guid !== last.guid) {
    throw new Error(`${to.name.text} does not end in ${last.name.text} after receiving it.`);
  }
  if (!commonBase(source, target)) await rejectIfRemade(to.zfs, target, result);
}

/** A name may be used again for another snapshot. Our copy of the earlier one gives way, and nobody else's does. */
async function nameOfCopy({ name, guid }: SnapshotInfo, to: Endpoint, present: SnapshotInfo[]): Promise<ZfsName> {
  const own = name.snapshotName ?? '';
  const namesake = present.find((one) => one.name.snapshotName === own);
  const isTaken = namesake && (namesake.foreign || namesake.held);
  const room = MAX_NAME_LENGTH - to.name.text.length - 1;
  if (isTaken === true || own.length > room) return to.name.snapshot(`${own.slice(0, room - 9)}-${guid.slice(-8)}`);
  if (namesake) await to.zfs.destroySnapshot(namesake);
  return to.name.snapshot(own);
}

/** If someone destroys the target meanwhile, a full stream makes it anew, without its mark and its properties. */
async function rejectIfRemade(zfs: Zfs, before: DatasetInfo, after: DatasetInfo): Promise<void> {
  if (before.instanceId === undefined || after.instanceId !== undefined) return;
  await zfs.set(after.name, INSTANCE_MARK, before.instanceId);
  await zfs.destroy(after);
  throw new Error(`${after.name.text} was destroyed while it was being filled.`);
}

/** Returns the target, with no stream half received. On OpenZFS, a first stream that failed may have left none. */
async function readyTarget(to: Receiver, resumable: boolean, pipe: Transport): Promise<DatasetInfo> {
  if ((await to.zfs.edition()) !== 'openzfs') return describe(to);
  let target = await to.zfs.find(to.name);
  if (target?.resumeToken !== undefined) {
    if (!(resumable && (await resume(to, target, pipe)))) await to.zfs.dropPartialReceive(target);
    target = await to.zfs.find(to.name);
  }
  if (!target) await to.zfs.create(to.name, await to.properties());
  return target ?? describe(to);
}

/** OpenZFS keeps the received part of a stream that was cut. Returns false if it is of no use, as when its snapshot is gone. */
async function resume(to: Endpoint, { resumeToken = '', snapshots }: DatasetInfo, pipe: Transport): Promise<boolean> {
  const send = ['zfs', 'send', '-t', resumeToken];
  const receive = await to.zfs.receiveCommand(to.name, { resumable: true, forced: snapshots.length === 0 });
  try {
    await pipe(send, receive, false);
    return true;
  } catch (error) {
    if (error instanceof ZfsError && !isZfsError(error, 'busy')) return false;
    throw error;
  }
}
