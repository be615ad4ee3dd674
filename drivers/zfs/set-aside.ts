// A former active replica may hold writes that no other has. They stay in a dataset of their own, and the replica goes
// on from the last snapshot that it had sent. The two share their blocks up to there, so only what changed is sent.
import { randomBytes } from 'node:crypto';
import { isInternalSnapshot, MIRROR_INFIX, mirrorTargetOf } from '../../domain/backups.js';
import { EMPTY_STREAM_BYTES, type LeftStorage, type Volume } from '../share-driver.js';
import type { Datasets } from './datasets.js';
import { tolerate } from './errors.js';
import { isSetAsideFrom, SET_ASIDE_INFIX } from './heirs.js';
import { type DatasetInfo, INSTANCE_MARK, RELEASED_MARK, SET_ASIDE, type SnapshotInfo } from './listing.js';
import { ZfsName } from './names.js';
import { withoutKey } from './properties.js';
import type { Zfs } from './zfs.js';

const FIRST_BYTES = `"$@" | head -c ${EMPTY_STREAM_BYTES + 1} | wc -c`;

/** Never a tenant's snapshot, which could then not be deleted. */
function lastSent({ snapshots }: DatasetInfo, active: DatasetInfo | undefined): SnapshotInfo | undefined {
  const received = new Set(active?.snapshots.map(({ guid }) => guid));
  return snapshots.findLast(({ name, guid }) => received.has(guid) && mirrorTargetOf(name.snapshotName));
}

async function hasMoreThan(
  zfs: Zfs,
  { name, snapshots, key }: DatasetInfo,
  base: SnapshotInfo,
  id: string,
): Promise<boolean> {
  const later = snapshots.slice(snapshots.indexOf(base) + 1);
  if (key === 'locked' || later.some((one) => one.held || !isInternalSnapshot(one.name.snapshotName ?? '')))
    return true;
  // After a power cut, the last writes are only in the intent log until it is mounted.
  await zfs.mount(name);
  await zfs.unmount(name);
  const now = name.snapshot(`${MIRROR_INFIX}${id}_${randomBytes(4).toString('hex')}`);
  await zfs.snapshot(now);
  // A send that fails writes less, and then nothing is certain.
  return (
    Number(await zfs.run(['sh', '-c', FIRST_BYTES, 'sh', ...zfs.sendCommand(now, base.name)])) !== EMPTY_STREAM_BYTES
  );
}

/** Returns nothing if it had sent all. Without `active`, or a snapshot in common with it, the replica starts from nothing. */
export async function ensureSetAside(
  datasets: Datasets,
  volume: Volume,
  active?: DatasetInfo,
): Promise<LeftStorage | undefined> {
  const { zfs } = datasets;
  const { name } = await datasets.locate(volume);
  // Found by its mark, because the rename may have been an interrupted call's.
  let asideName = (await zfs.withMark(datasets.parentOf(volume), INSTANCE_MARK, volume.id)).find(({ text }) =>
    isSetAsideFrom(name, text),
  );
  const former = asideName ? undefined : await datasets.find(volume);
  if (former) {
    for (const snapshot of former.snapshots) await zfs.release(snapshot);
    const released = await datasets.require(volume);
    const sent = lastSent(released, active);
    if (sent && !(await hasMoreThan(zfs, released, sent, volume.id))) return undefined;
    asideName = ZfsName.parse(`${name.text}${SET_ASIDE_INFIX}${Date.now()}`);
    await zfs.set(name, 'readonly', 'on');
    await zfs.rename(name, asideName);
  }
  const aside = asideName && (await zfs.find(asideName));
  if (!aside) return undefined;

  const base = lastSent(aside, active);
  if (base && !(await datasets.find(volume))?.snapshots.length) {
    const properties = await (await datasets.locateReceiver(volume, { zfs, name: aside.name })).properties();
    await zfs.clone(base.name, name, withoutKey(properties)).catch(tolerate('exists'));
    await zfs.set(name, INSTANCE_MARK, volume.id);
    await zfs.promote(name);
  }
  await zfs.set(aside.name, RELEASED_MARK, SET_ASIDE);
  await zfs.mount(aside.name);
  await zfs.inherit(aside.name, INSTANCE_MARK);
  return { location: aside.name.text, usedBytes: (await zfs.find(aside.name))?.usedBytes };
}
