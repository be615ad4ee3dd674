// The one routine that copies a dataset: find the common base by GUID, send, receive, confirm.
import { StepFailed } from '../../domain/failures.js';
import { type Metadata, MIB } from '../../domain/values.js';
import type { CopyControl } from '../share-driver.js';
import { ZfsError } from './errors.js';
import { type DatasetInfo, INSTANCE_MARK, type SnapshotInfo } from './listing.js';
import type { ZfsName } from './names.js';
import { withoutKey } from './properties.js';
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

/**
 * Brings an existing target up to the last of the source's snapshots that are `wanted`. They travel one by one, so
 * an interruption repeats at most one.
 */
export async function syncDataset(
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
  const newer = source.snapshots.slice(base ? source.snapshots.indexOf(base) + 1 : 0);
  const missing = newer.filter(({ name }) => wanted(name.snapshotName ?? ''));
  const last = missing.at(-1) ?? base;
  if (!last) throw new StepFailed('storage_missing', { cause: `${from.name.text} lacks the snapshot to send.` });
  const beyond = target.snapshots.slice(target.snapshots.findIndex(({ guid }) => guid === base?.guid) + 1);
  if (beyond.length > 0 && !mayDiscard) throw new Error(`${to.name.text} has snapshots that ${from.name.text} lacks.`);

  const inPlace = control.beforeUnmount && base && beyond.length === 0;
  if (target.mounted && !inPlace)
    await (control.beforeUnmount?.(base ? 'goes back' : 'replaced') ?? to.zfs.unmount(to.name));
  for (const snapshot of beyond) await to.zfs.destroySnapshot(snapshot);
  const streamBytes = ({ usedBytes, compressRatio }: DatasetInfo): number =>
    Math.round(usedBytes * (bothOpenZfs ? 1 : compressRatio));
  const [total, arrived] = [streamBytes(source), base ? streamBytes(target) : 0];
  control.onEstimate?.(total, arrived);
  for (const snapshot of missing) {
    // A full stream may not overwrite an encrypted dataset. One that it makes itself is encrypted as its parent is.
    const remake = !base && (raw || target.key !== undefined);
    if (remake) await to.zfs.destroy({ ...target, snapshots: [] });
    const send = from.zfs.sendCommand(snapshot.name, base?.name, { asStored: bothOpenZfs, raw });
    const properties = remake ? await to.properties() : undefined;
    const receive = await to.zfs.receiveCommand(
      to.name,
      bothOpenZfs,
      properties && raw ? withoutKey(properties) : properties,
    );
    await pipe(send, receive, total - arrived > LARGE_BYTES);
    base = snapshot;
  }

  const result = await describe(to);
  if (result.snapshots.at(-1)?.guid !== last.guid) {
    throw new Error(`${to.name.text} does not end in ${last.name.text} after receiving it.`);
  }
  if (!commonBase(source, target)) await rejectIfRemade(to.zfs, target, result);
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
    if (!(resumable && (await resume(to, target.resumeToken, pipe)))) await to.zfs.dropPartialReceive(target);
    target = await to.zfs.find(to.name);
  }
  if (!target) await to.zfs.create(to.name, await to.properties());
  return target ?? describe(to);
}

/** OpenZFS keeps the received part of a stream that was cut. Returns false if it is of no use, as when its snapshot is gone. */
async function resume(to: Endpoint, token: string, pipe: Transport): Promise<boolean> {
  const [send, receive] = [['zfs', 'send', '-t', token], await to.zfs.receiveCommand(to.name, true)];
  try {
    await pipe(send, receive, false);
    return true;
  } catch (error) {
    if (error instanceof ZfsError) return false;
    throw error;
  }
}
