// What a backend's pools hold, as a whole.
import { isNamedByUs } from '../../domain/backups.js';
import type { FoundLabel, LeftStorage, StoredVolume } from '../share-driver.js';
import type { Datasets } from './datasets.js';
import { readLabels } from './labels.js';
import { type DatasetInfo, SET_ASIDE } from './listing.js';
import { isWorkingDataset, ZfsName } from './names.js';
import { handOverSnapshots } from './heirs.js';
import { MAX_DEPTH } from './zfs.js';

export class Stock {
  constructor(
    private readonly datasets: Datasets,
    private readonly ownsPools: boolean,
  ) {}

  async volumes(): Promise<StoredVolume[]> {
    const listed = await this.all();
    const byName = new Map(listed.map((dataset) => [dataset.name.text, dataset]));
    const views = new Set(listed.flatMap(({ snapshots }) => snapshots.map(({ name }) => name.view.text)));
    return listed
      .filter((dataset) => !views.has(dataset.name.text) && this.isOurs(dataset))
      .map(
        ({ name, instanceId, refquota, usedBytes, referencedBytes, mounted, mountpoint, sharedByZfs, snapshots }) => ({
          id: instanceId ?? name.text,
          location: name.text,
          directory: mountpoint,
          sizeBytes: refquota,
          usedBytes,
          fileBytes: referencedBytes,
          mounted,
          exportsItself: sharedByZfs,
          snapshots: snapshots.map((snapshot) => ({
            name: snapshot.name.snapshotName ?? '',
            released: snapshot.released || snapshot.doomed || !isNamedByUs(snapshot.name.snapshotName ?? ''),
            viewDirectory: byName.get(snapshot.name.view.text)?.mountpoint,
          })),
        }),
      );
  }

  async setAsides(): Promise<LeftStorage[]> {
    return (await this.all())
      .filter(({ releasedAs, instanceId }) => releasedAs === SET_ASIDE && instanceId === undefined)
      .map(({ name, usedBytes }) => ({ location: name.text, usedBytes }));
  }

  /** One that has lost its mark has been taken over by someone. */
  async ensureLeftGone(name: ZfsName): Promise<void> {
    const { zfs } = this.datasets;
    const dataset = await zfs.find(name);
    if (!dataset || (dataset.releasedAs !== SET_ASIDE && dataset.instanceId === undefined)) return;
    await ((await handOverSnapshots(zfs, dataset)) ? this.ensureLeftGone(name) : zfs.destroy(dataset));
  }

  async labels(): Promise<FoundLabel[]> {
    const { zfs, options } = this.datasets;
    const found = await Promise.all(options.roots.map((root) => readLabels(zfs, root)));
    return found
      .flat()
      .flatMap(({ name, label, instanceId: id }) =>
        id === undefined ? [] : { id, label, adopt: () => this.datasets.remember({ id }, ZfsName.parse(name)) },
      );
  }

  private async all(): Promise<DatasetInfo[]> {
    const { zfs, options } = this.datasets;
    const listed = await Promise.all(options.roots.map((root) => zfs.list(root, MAX_DEPTH)));
    return listed.flat().filter(({ name }) => !options.roots.some((root) => root.text === name.text));
  }

  /** In an operator's pool, what has no mark is the operator's. A pool that we made holds nothing else but clones. */
  private isOurs({ name, instanceId, releasedAs, origin }: DatasetInfo): boolean {
    if (instanceId !== undefined) return true;
    return this.ownsPools && releasedAs === undefined && (origin === undefined || isWorkingDataset(name));
  }
}
