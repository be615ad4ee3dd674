// Taking over datasets and snapshots that exist already, and letting go of them. Their data is never touched.
import { isInternalSnapshot } from '../../domain/backups.js';
import { StepFailed } from '../../domain/failures.js';
import { GIB, type Metadata } from '../../domain/values.js';
import type { FoundStorage, Management, Volume } from '../share-driver.js';
import { Datasets } from './datasets.js';
import { removeLabel } from './labels.js';
import { type DatasetInfo, INSTANCE_MARK, nameOf, PROJECT_MARK, RELEASED_MARK } from './listing.js';
import { isWorkingDataset, type ZfsName } from './names.js';
import { MAX_DEPTH } from './zfs.js';

const refuse = (message: string): never => {
  throw new StepFailed('refused', { message });
};

/** In the driver's private data: what a dataset had when it was claimed. */
const [FORMER_QUOTA, FORMER_REFQUOTA, FORMER_SHARENFS] = ['former_quota', 'former_refquota', 'former_sharenfs'];

/** `sharenfs` can be longer than one value of that. */
const piecesOf = (sharenfs: string): Metadata =>
  Object.fromEntries(
    (sharenfs.match(/.{1,1000}/g) ?? []).map((piece, index) => [`${FORMER_SHARENFS}.${index}`, piece]),
  );

function sharenfsIn(notes: Metadata, index = 0): string {
  const piece = notes[`${FORMER_SHARENFS}.${index}`];
  return piece === undefined ? '' : piece + sharenfsIn(notes, index + 1);
}

function obstacleTo({ name, hasChildren, mountpoint, instanceId }: DatasetInfo, claimant?: string): string | undefined {
  if (instanceId !== undefined && instanceId !== claimant) return 'is managed already';
  if (hasChildren || isWorkingDataset(name)) return "holds other datasets, or is one of Shareflow's own";
  return mountpoint.startsWith('/') ? undefined : 'has no mount point';
}

export class ZfsManagement implements Management {
  constructor(private readonly datasets: Datasets) {}

  async survey(): Promise<FoundStorage[]> {
    const listed = await Promise.all(this.datasets.options.roots.map((root) => this.inside(root)));
    return listed.flat().map((dataset) => ({
      location: dataset.name.text,
      pool: dataset.name.pool,
      directory: dataset.mountpoint,
      snapshots: dataset.snapshots.flatMap(({ name }) => name.snapshotName ?? []),
      obstacle: obstacleTo(dataset) ?? (dataset.key === 'locked' ? 'has a key that is not loaded' : undefined),
    }));
  }

  async claim(volume: Volume, location: string): Promise<number> {
    const dataset = await this.lookUp(this.datasets.parentOf(volume), location);
    if (!dataset) return refuse(`${location} is not a dataset within the configured pool.`);
    const obstacle = obstacleTo(dataset, volume.id);
    if (obstacle) refuse(`${location} ${obstacle}.`);
    const { name, instanceId, quota, refquota, sharenfs, referencedBytes } = dataset;
    if (instanceId === undefined) {
      const former = { [FORMER_QUOTA]: String(quota), [FORMER_REFQUOTA]: String(refquota) };
      await this.datasets.privateData.update(volume.id, { ...former, ...piecesOf(sharenfs) });
    }
    await this.datasets.remember(volume, name);
    await this.datasets.zfs.set(name, INSTANCE_MARK, volume.id);
    // Manila's driver sets `quota`.
    return Math.max(1, Math.ceil(Math.max(refquota || quota, referencedBytes) / GIB));
  }

  async takeOver(volume: Volume): Promise<void> {
    const { zfs } = this.datasets;
    const dataset = await this.datasets.require(volume);
    const { name, quota } = dataset;
    await zfs.inherit(name, RELEASED_MARK);
    if (quota > 0) await zfs.set(name, 'quota', 'none');
    await zfs.stopSharing(dataset);
  }

  async restoreFormerSettings(volume: Volume): Promise<void> {
    const { zfs, privateData } = this.datasets;
    const dataset = await this.datasets.find(volume);
    if (!dataset) return;
    const [{ name }, former] = [dataset, await privateData.getAll(volume.id)];
    // The data may have outgrown a limit that counts snapshots too, and ZFS sets none below the data.
    const limit = (note: string, taken: number): string =>
      Number(former[note] ?? 0) > 0 ? String(Math.max(Number(former[note]), taken)) : 'none';
    await zfs.set(name, 'quota', limit(FORMER_QUOTA, dataset.usedBytes));
    await zfs.set(name, 'refquota', limit(FORMER_REFQUOTA, dataset.referencedBytes));
    await zfs.inherit(name, PROJECT_MARK);
    await removeLabel(zfs, name);
    await zfs.set(name, 'sharenfs', sharenfsIn(former) || 'off');
  }

  async release(volume: Volume, formerLocation?: string): Promise<void> {
    const dataset = await this.datasets.find(volume);
    if (dataset && formerLocation)
      await this.datasets.zfs.set(dataset.name, RELEASED_MARK, formerLocation.replace(/^.*?:(?=\/)/, ''));
    if (dataset) await this.datasets.zfs.inherit(dataset.name, INSTANCE_MARK);
    await this.datasets.forget(volume);
  }

  async claimSnapshot(volume: Volume, location: string): Promise<string> {
    const { snapshots } = await this.datasets.require(volume);
    const name = snapshots.find((snapshot) => [snapshot.name.text, snapshot.name.snapshotName].includes(location))?.name
      .snapshotName;
    return name && !isInternalSnapshot(name) ? name : refuse(`The share has no snapshot ${location}.`);
  }

  async releaseSnapshot(volume: Volume, snapshotName: string): Promise<void> {
    const snapshot = (await this.datasets.find(volume))?.snapshots.find(
      ({ name }) => name.snapshotName === snapshotName,
    );
    if (!snapshot) return;
    await this.datasets.zfs.ensureViewsGone([snapshot.name]);
    await this.datasets.zfs.set(snapshot.name, RELEASED_MARK, 'yes');
  }

  private async inside(parent: ZfsName): Promise<DatasetInfo[]> {
    return (await this.datasets.zfs.list(parent, MAX_DEPTH)).filter(({ name }) => name.text !== parent.text);
  }

  /** A name needs no list of the whole pool, which a site with thousands of shares would pay for each. */
  private async lookUp(parent: ZfsName, location: string): Promise<DatasetInfo | undefined> {
    const path = location.replace(/^(\[[^\]]*\]|[^/:]*):(?=\/)/, '').replace(/\/+$/, '');
    const [named] = path.startsWith(`${parent.text}/`) && !path.includes('@') ? nameOf(path) : [];
    if (named) return this.datasets.zfs.find(named);
    return (await this.inside(parent)).find(({ mountpoint, releasedAs }) => [mountpoint, releasedAs].includes(path));
  }
}
