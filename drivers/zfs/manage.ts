// Taking over datasets and snapshots that exist already, and letting go of them. Their data is never touched.
import { isInternalSnapshot } from '../../domain/backups.js';
import { StepFailed } from '../../domain/failures.js';
import { GIB } from '../../domain/values.js';
import type { Management, Volume } from '../share-driver.js';
import { Datasets } from './datasets.js';
import { INSTANCE_MARK, RELEASED_MARK } from './listing.js';
import { isWorkingDataset } from './names.js';
import { MAX_DEPTH } from './zfs.js';

const refuse = (message: string): never => {
  throw new StepFailed('refused', { message });
};

export class ZfsManagement implements Management {
  constructor(private readonly datasets: Datasets) {}

  async claim(volume: Volume, location: string): Promise<number> {
    const { zfs } = this.datasets;
    const parent = this.datasets.parentOf(volume);
    const path = location.replace(/^(\[[^\]]*\]|[^/:]*):(?=\/)/, '').replace(/\/+$/, '');
    const inside = (await zfs.list(parent, MAX_DEPTH)).filter(({ name }) => name.text !== parent.text);
    const dataset = inside.find(({ name, mountpoint, releasedAs }) =>
      [name.text, mountpoint, releasedAs].includes(path),
    );
    if (!dataset) return refuse(`${location} is not a dataset within the configured pool.`);
    if ((dataset.instanceId ?? volume.id) !== volume.id) refuse(`${location} is managed already.`);
    if (dataset.hasChildren || isWorkingDataset(dataset.name))
      refuse(`${location} holds other datasets, or is one of Shareflow's own.`);
    if (!dataset.mountpoint.startsWith('/')) refuse(`${location} has no mount point.`);
    await this.datasets.remember(volume, dataset.name);
    await zfs.set(dataset.name, INSTANCE_MARK, volume.id);
    // Manila's driver sets `quota`.
    return Math.max(1, Math.ceil(Math.max(dataset.refquota || dataset.quota, dataset.referencedBytes) / GIB));
  }

  async takeOver(volume: Volume): Promise<void> {
    const { zfs } = this.datasets;
    const dataset = await this.datasets.require(volume);
    const { name, quota } = dataset;
    await zfs.inherit(name, RELEASED_MARK);
    if (quota > 0) await zfs.set(name, 'quota', 'none');
    await zfs.stopSharing(dataset);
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
    await this.datasets.zfs.ensureViewGone(snapshot.name);
    await this.datasets.zfs.set(snapshot.name, RELEASED_MARK, 'yes');
  }
}
