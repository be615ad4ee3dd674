import { basename, dirname, join } from 'node:path';
import { isInternalSnapshot, mirrorTargetOf } from '../../domain/backups.js';
import { isThin } from '../../domain/extra-specs.js';
import { StepFailed } from '../../domain/failures.js';
import type { PrivateData } from '../../domain/private-data.js';
import { GIB, type Metadata } from '../../domain/values.js';
import { diskSpace } from '../disk-space.js';
import type {
  CopyControl,
  DriverPool,
  Folders,
  FoundLabel,
  LeftStorage,
  Management,
  Mirror,
  MirrorPurpose,
  Origin,
  ShareDriver,
  StoredVolume,
  Volume,
} from '../share-driver.js';
import { type DatasetOptions, Datasets } from './datasets.js';
import { isZfsError } from './errors.js';
import { labelProperties, writeLabel } from './labels.js';
import { type DatasetInfo, PROJECT_MARK, type SnapshotInfo } from './listing.js';
import { ZfsManagement } from './manage.js';
import { ZfsMirror } from './mirror.js';
import { ZfsName } from './names.js';
import { inTheWay } from './neighbours.js';
import { ensureParentsMounted } from './parents.js';
import { isSetAsideFrom } from './heirs.js';
import { Stock } from './stock.js';
import { syncDataset } from './sync.js';
import { type Zfs } from './zfs.js';

export interface ZfsOptions extends DatasetOptions {
  snapshotPrefix: string;
  mirrorPrefixes: Record<MirrorPurpose, string>;
  /** Where the pools' files are, if they are sparse files: they cannot grow beyond that disk. */
  backingPath?: string;
}

/** refquota, not quota: snapshots then cannot fill the share. A thick share also has its space set aside. */
function limitsOf({ specs, sizeGb }: Volume): string[] {
  return isThin(specs) || !Number.isFinite(sizeGb) ? ['refquota'] : ['refquota', 'refreservation'];
}

const limitOf = (bytes: number): string => (Number.isFinite(bytes) ? String(bytes) : 'none');

export class ZfsDriver implements ShareDriver {
  readonly name = 'ZFS';
  readonly mountsVolumes = true;
  readonly datasets: Datasets;
  readonly management: Management;
  readonly folders: Folders;
  private readonly stock: Stock;
  private readonly rootDirectories = new Map<string, string>();

  constructor(
    private readonly zfs: Zfs,
    privateData: PrivateData,
    private readonly options: ZfsOptions,
  ) {
    this.datasets = new Datasets(zfs, privateData, options);
    this.folders = this.datasets.folders;
    this.stock = new Stock(this.datasets, options.backingPath !== undefined);
    this.management = new ZfsManagement(this.datasets);
  }

  async reportPools(): Promise<DriverPool[]> {
    const { roots, backingPath, creationOptions } = this.options;
    const diskFree = backingPath ? (await diskSpace(backingPath)).freeBytes : Infinity;
    for (const root of roots) if (root.text !== root.pool) await this.zfs.ensureContainer(root);
    const listed = await Promise.all(roots.map((root) => this.zfs.list(root, 0)));
    for (const root of roots) await this.zfs.probe(root);
    for (const { name, mountpoint } of listed.flat()) this.rootDirectories.set(name.text, mountpoint);
    const { compression, dedup } = creationOptions;
    return listed.flat().map((root) => ({
      name: root.name.pool,
      locked: root.key === 'locked',
      totalBytes: root.usedBytes + root.availableBytes,
      usedBytes: root.usedBytes,
      freeBytes: Math.min(root.availableBytes, diskFree),
      capabilities: {
        snapshot_support: true,
        create_share_from_snapshot_support: true,
        revert_to_snapshot_support: true,
        mount_snapshot_support: true,
        manage_support: true,
        consistent_snapshot_support: 'pool',
        // Space cannot be set aside in a sparse file.
        thin_provisioning: backingPath ? [true] : [true, false],
        compression: compression === 'off' ? [false] : [true, false],
        dedupe: dedup === undefined ? [true, false] : [dedup !== 'off'],
      },
    }));
  }

  probe(pool: string): Promise<void> {
    return this.zfs.probe(ZfsName.parse(pool));
  }

  inventory(): Promise<StoredVolume[]> {
    return this.stock.volumes();
  }

  setAsides(): Promise<LeftStorage[]> {
    return this.stock.setAsides();
  }

  ensureLeftGone(location: string): Promise<void> {
    return this.stock.ensureLeftGone(ZfsName.parse(location));
  }

  async writeLabel(volume: Volume, label: string): Promise<void> {
    await writeLabel(this.zfs, (await this.datasets.require(volume)).name, label);
  }

  labels(): Promise<FoundLabel[]> {
    return this.stock.labels();
  }

  async ensureVolume(volume: Volume, labelAt?: (directory: string) => string): Promise<string> {
    const limits = Object.fromEntries(limitsOf(volume).map((limit) => [limit, limitOf(volume.sizeGb * GIB)]));
    const made = await this.datasets.ensure(volume, (name) => {
      const expected = this.expectedDirectoryOf(name);
      return { ...limits, ...(labelAt && expected && labelProperties(labelAt(expected))) };
    });
    const expected = made && this.expectedDirectoryOf(made);
    const directory = expected ?? (await this.ensureMounted(volume));
    if (labelAt && !expected) await this.writeLabel(volume, labelAt(directory));
    await this.zfs.executor.run(['chmod', '777', directory]);
    return directory;
  }

  /** `zfs create` mounts a dataset below its parent, so for one in a root there is no need to ask. */
  private expectedDirectoryOf({ text }: ZfsName): string | undefined {
    const parent = this.rootDirectories.get(dirname(text));
    return parent?.startsWith('/') ? join(parent, basename(text)) : undefined;
  }

  async ensureVolumeFrom(volume: Volume, origin: Origin, control: CopyControl): Promise<void> {
    if (!(origin.driver instanceof ZfsDriver)) throw new StepFailed('snapshot_filter');
    const from = await origin.driver.datasets.locate(origin.volume);
    await this.datasets.ensureReceiver(volume, from);
    const to = await this.datasets.locateReceiver(volume, from);
    const wanted = (name: string): boolean => name === origin.snapshotName;
    await syncDataset(from, to, { wanted, mayDiscard: true }, control);
    await this.ensureSnapshotsGone(volume, wanted);
    await this.ensureSize(volume, { atLeastData: true });
  }

  ensureVolumeGone(volume: Volume): Promise<void> {
    return this.datasets.ensureGone(volume);
  }

  async requireRemovable(volume: Volume): Promise<void> {
    const dataset = await this.datasets.find(volume);
    if (!dataset) return;
    await this.zfs.requireNoForeignHold(dataset.snapshots);
    const clone = (await this.zfs.clonesOf(dataset)).find((one) => !isSetAsideFrom(dataset.name, one));
    if (clone) throw inTheWay('clone', clone);
  }

  async ensureSize(volume: Volume, { atLeastData } = { atLeastData: false }): Promise<void> {
    // ZFS compares the limit with what has reached the disk, not with writes that are still in memory.
    await this.flush(volume);
    const { name, referencedBytes, refquota } = await this.datasets.require(volume);
    const bytes = Math.max(volume.sizeGb * GIB, atLeastData ? referencedBytes : 0);
    if (!atLeastData && referencedBytes > bytes) throw new StepFailed('data_loss');
    // A reservation can never be above the limit, so their order depends on the direction.
    for (const limit of bytes < refquota ? limitsOf(volume).reverse() : limitsOf(volume)) {
      await this.zfs.set(name, limit, limitOf(bytes)).catch((error: unknown) => {
        throw isZfsError(error, 'too_small') && !atLeastData ? new StepFailed('data_loss') : error;
      });
    }
  }

  async ensureOwner(volume: Volume): Promise<void> {
    const { name, projectId } = await this.datasets.require(volume);
    if (projectId !== volume.projectId) await this.zfs.set(name, PROJECT_MARK, volume.projectId);
  }

  async usedBytes(volume: Volume): Promise<number> {
    const { referencedBytes, compressRatio } = await this.datasets.require(volume);
    return Math.round(referencedBytes * compressRatio);
  }

  async chargedBytes(volume: Volume): Promise<number> {
    return (await this.datasets.require(volume)).referencedBytes;
  }

  async propertiesOf(volume: Volume): Promise<Metadata> {
    return this.zfs.ownProperties((await this.datasets.require(volume)).name);
  }

  /** Any compression does that, and zle does nothing else. */
  async ensureZerosElided(volume: Volume, elided: boolean): Promise<void> {
    const { name, compression } = await this.datasets.require(volume);
    if (elided) {
      if (!compression) await this.zfs.set(name, 'compression', 'zle');
      return;
    }
    // What is still in memory would be written without it.
    await this.flush(volume);
    const wanted = (await this.datasets.allPropertiesFor(volume)).compression;
    await (wanted ? this.zfs.set(name, 'compression', wanted) : this.zfs.inherit(name, 'compression'));
  }

  encrypts(volume: Volume): Promise<boolean> {
    return this.datasets.encrypts(volume);
  }

  async directoryOf(volume: Volume): Promise<string> {
    return (await this.datasets.require(volume)).mountpoint;
  }

  async mountOf(volume: Volume): Promise<string | undefined> {
    const dataset = await this.datasets.find(volume);
    return dataset?.mounted ? dataset.mountpoint : undefined;
  }

  async ensureNotSelfExported({ id }: Pick<Volume, 'id'>): Promise<void> {
    const dataset = await this.datasets.findById(id);
    if (dataset) await this.zfs.stopSharing(dataset);
  }

  /** Beneath FUSE, the kernel goes on showing what it has cached. */
  async changesInPlace(): Promise<boolean> {
    return (await this.zfs.edition()) === 'openzfs';
  }

  async ensureMounted(volume: Volume): Promise<string> {
    const { name, key, mounted, mountsItself, mountpoint } = await this.datasets.require(volume);
    if (!mountsItself) await this.zfs.set(name, 'canmount', 'on');
    if (!mounted && key === 'loaded') await ensureParentsMounted(this.zfs, name);
    if (!mounted) await this.zfs.mount(name);
    return mountpoint;
  }

  async ensureUnmounted(volume: Volume): Promise<void> {
    await this.zfs.unmount((await this.datasets.locate(volume)).name);
  }

  /** Setting a property waits for its transaction group, and so for every write before it. */
  async flush(volume: Volume): Promise<void> {
    await this.zfs.set((await this.datasets.require(volume)).name, PROJECT_MARK, volume.projectId);
  }

  snapshotNameFor(snapshotId: string): string {
    return this.options.snapshotPrefix + snapshotId.replaceAll('-', '_');
  }

  async ensureSnapshot(volume: Volume, snapshotName: string): Promise<void> {
    await this.zfs
      .snapshot((await this.datasets.locate(volume)).name.snapshot(snapshotName))
      .catch(async (error: unknown) => {
        // This tells a dataset that is gone from a pool that is away.
        await this.datasets.require(volume);
        throw error;
      });
  }

  /** zfs-fuse takes several snapshots at one instant only with -r, so what else that catches is removed again. */
  async ensureSnapshotOfAll(volumes: Volume[], snapshotName: string): Promise<void> {
    if (!volumes[0]) return;
    const folder = this.datasets.parentOf(volumes[0]);
    const taken = ({ snapshots }: DatasetInfo): SnapshotInfo[] =>
      snapshots.filter(({ name }) => name.snapshotName === snapshotName);
    const members = await Promise.all(volumes.map((volume) => this.datasets.require(volume)));
    if (members.some((member) => taken(member).length === 0))
      await this.zfs.snapshotTree(folder.snapshot(snapshotName));
    const others = (await this.zfs.list(folder, 2)).filter(
      ({ name }) => !members.some((member) => member.name.text === name.text),
    );
    for (const snapshot of others.flatMap(taken)) await this.zfs.destroySnapshot(snapshot);
  }

  async ensureView(volume: Volume, snapshotName: string): Promise<string> {
    return this.zfs.ensureView((await this.datasets.require(volume)).name.snapshot(snapshotName));
  }

  async ensureDraft(volume: Volume, snapshotName: string): Promise<string> {
    const snapshot = (await this.datasets.require(volume)).name.snapshot(snapshotName);
    await this.zfs.ensureViewsGone([snapshot]);
    return this.zfs.ensureView(snapshot, { readonly: 'off', atime: 'off' });
  }

  async viewDirectoryOf(volume: Volume, snapshotName: string): Promise<string> {
    const { view } = (await this.datasets.locate(volume)).name.snapshot(snapshotName);
    const parent = view.parent ?? view;
    const directory = this.rootDirectories.get(parent.text) ?? (await this.zfs.list(parent, 0))[0]?.mountpoint;
    return join(directory ?? '', basename(view.text));
  }

  async ensureViewGone(volume: Volume, snapshotName: string): Promise<void> {
    await this.zfs.closeView((await this.datasets.locate(volume)).name.snapshot(snapshotName));
  }

  async ensureReverted(volume: Volume, snapshotName: string): Promise<void> {
    // An earlier attempt's rollback must not come after the clients are back.
    await this.datasets.outwaitChanges(volume);
    const { name, snapshots } = await this.datasets.require(volume);
    const index = snapshots.findIndex((snapshot) => snapshot.name.snapshotName === snapshotName);
    if (index < 0) throw new StepFailed('storage_missing', { cause: `${name.text} has no snapshot ${snapshotName}.` });
    const later = snapshots.slice(index + 1);
    const foreign = later.find((snapshot) => !isInternalSnapshot(snapshot.name.snapshotName ?? ''));
    if (foreign) throw inTheWay('snapshot', foreign.name.text);
    for (const snapshot of later) await this.zfs.destroySnapshot(snapshot);
    if (!(await this.changesInPlace())) await this.zfs.unmount(name);
    await this.zfs.rollback(name.snapshot(snapshotName));
  }

  async snapshotsOf(volume: Volume): Promise<string[]> {
    return (await this.datasets.require(volume)).snapshots.flatMap(({ name }) => name.snapshotName ?? []);
  }

  mirrorTo(other: ShareDriver, purpose: MirrorPurpose): Mirror | undefined {
    return other instanceof ZfsDriver
      ? new ZfsMirror(this.datasets, other.datasets, this.options.mirrorPrefixes[purpose])
      : undefined;
  }

  ensureMirrorsForgotten(volume: Volume, spent: (targetId: string) => boolean): Promise<void> {
    return this.ensureSnapshotsGone(volume, (name) =>
      [mirrorTargetOf(name)].some((id) => id !== undefined && spent(id)),
    );
  }

  async ensureSnapshotsGone(volume: Volume, doomed: (snapshotName: string) => boolean): Promise<void> {
    await this.datasets.outwaitChanges(volume);
    for (const snapshot of (await this.datasets.find(volume))?.snapshots ?? []) {
      const name = snapshot.name.snapshotName ?? '';
      if (doomed(name)) await this.zfs[isInternalSnapshot(name) ? 'discardSnapshot' : 'destroySnapshot'](snapshot);
    }
  }
}
