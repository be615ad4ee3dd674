import { existsSync } from 'node:fs';
import { chmod, mkdir, readdir, readFile, rename, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { Unavailable } from '../domain/errors.js';
import { StepFailed } from '../domain/failures.js';
import { GIB, type Metadata } from '../domain/values.js';
import { diskSpace } from './disk-space.js';
import type { Executor } from './executor.js';
import type { CopyControl, DriverPool, FoundLabel, Origin, ShareDriver, StoredVolume, Volume } from './share-driver.js';
import { type CopyOptions, copyTree } from './tree/tree.js';

const PARTIAL = '.partial';
const UNINTERRUPTED = { signal: new AbortController().signal };

/**
 * Plain folders: `ROOT/INSTANCE/files`, with copies in `ROOT/INSTANCE/snapshots`. It needs no privileges, but it
 * cannot enforce a size, and a snapshot taken during writes is not of one moment.
 */
export class DirectoryDriver implements ShareDriver {
  readonly name = 'directory';
  readonly mountsVolumes = false;

  constructor(
    private readonly executor: Executor,
    private readonly root: string,
    private readonly poolName: string,
  ) {}

  async reportPools(): Promise<DriverPool[]> {
    const capabilities = {
      snapshot_support: true,
      create_share_from_snapshot_support: true,
      revert_to_snapshot_support: true,
      thin_provisioning: [true],
      compression: [false],
      dedupe: [false],
    };
    return [{ name: this.poolName, ...(await diskSpace(this.pathTo())), capabilities }];
  }

  async inventory(): Promise<StoredVolume[]> {
    const describe = async (id: string): Promise<StoredVolume> => {
      const names = await readdir(this.pathTo(id, 'snapshots')).catch(() => []);
      const directory = this.pathTo(id, 'files');
      return {
        id,
        location: this.pathTo(id),
        directory,
        mounted: existsSync(directory),
        snapshots: names.map((name) => ({ name })),
      };
    };
    const entries = await readdir(this.pathTo());
    return Promise.all(entries.filter((entry) => entry !== 'lost+found').map(describe));
  }

  probe(): Promise<void> {
    return readdir(this.root).then(() => undefined);
  }

  ensureLeftGone(location: string): Promise<void> {
    return this.remove(this.pathTo(basename(location)));
  }

  async writeLabel(volume: Volume, label: string): Promise<void> {
    const file = join(this.existing(volume.id), 'label');
    await writeFile(file + PARTIAL, label, { flush: true });
    await rename(file + PARTIAL, file);
  }

  async labels(): Promise<FoundLabel[]> {
    const found: FoundLabel[] = [];
    for (const id of await readdir(this.pathTo())) {
      const file = this.pathTo(id, 'label');
      if (existsSync(file)) found.push({ id, label: await readFile(file, 'utf8'), adopt: () => Promise.resolve() });
    }
    return found;
  }

  async ensureVolume(volume: Volume, labelAt?: (directory: string) => string): Promise<string> {
    for (const folder of ['files', 'snapshots']) await mkdir(this.pathTo(volume.id, folder), { recursive: true });
    await chmod(this.pathTo(volume.id, 'files'), 0o777);
    await this.ensureOwner(volume);
    if (labelAt) await this.writeLabel(volume, labelAt(this.filesOf(volume)));
    return this.filesOf(volume);
  }

  async ensureVolumeFrom(
    volume: Volume,
    { driver, volume: parent, snapshotName }: Origin,
    control: CopyControl,
  ): Promise<void> {
    if (!(driver instanceof DirectoryDriver)) throw new StepFailed('snapshot_filter');
    await this.ensureVolume(volume);
    await this.copy(await driver.ensureView(parent, snapshotName), this.filesOf(volume), {}, control);
    await this.flush(volume);
  }

  ensureVolumeGone(volume: Volume): Promise<void> {
    return this.remove(this.pathTo(volume.id));
  }

  async ensureSize(volume: Volume, { atLeastData } = { atLeastData: false }): Promise<void> {
    if (!atLeastData && (await this.usedBytes(volume)) > volume.sizeGb * GIB) throw new StepFailed('data_loss');
  }

  async ensureOwner(volume: Volume): Promise<void> {
    await writeFile(join(this.filesOf(volume), '..', 'project'), volume.projectId, { flush: true });
  }

  async usedBytes(volume: Volume): Promise<number> {
    return parseInt(await this.executor.run(['du', '--summarize', '--block-size=1', this.filesOf(volume)]));
  }

  propertiesOf(): Promise<Metadata> {
    return Promise.resolve({});
  }

  encrypts(): Promise<boolean> {
    return Promise.resolve(false);
  }

  mountOf(volume: Volume): Promise<string> {
    return this.directoryOf(volume);
  }

  directoryOf(volume: Volume): Promise<string> {
    return Promise.resolve().then(() => this.filesOf(volume));
  }

  changesInPlace(): Promise<boolean> {
    return Promise.resolve(true);
  }

  ensureMounted(volume: Volume): Promise<string> {
    return this.directoryOf(volume);
  }

  /** A folder cannot be unmounted, so only the end of its export keeps clients out. */
  ensureUnmounted(): Promise<void> {
    return Promise.resolve();
  }

  async flush(volume: Volume): Promise<void> {
    await this.executor.run(['sync', '--file-system', this.filesOf(volume)]);
  }

  snapshotNameFor(snapshotId: string): string {
    return snapshotId;
  }

  async ensureSnapshot(volume: Volume, snapshotName: string): Promise<void> {
    const snapshot = this.pathTo(volume.id, 'snapshots', snapshotName);
    if (existsSync(snapshot)) return;
    await mkdir(snapshot + PARTIAL, { recursive: true });
    await this.copy(this.filesOf(volume), snapshot + PARTIAL, {}, UNINTERRUPTED);
    await this.flush(volume);
    await rename(snapshot + PARTIAL, snapshot);
  }

  async ensureSnapshotOfAll(volumes: Volume[], snapshotName: string): Promise<void> {
    for (const volume of volumes) await this.ensureSnapshot(volume, snapshotName);
  }

  async ensureSnapshotsGone(volume: Volume, doomed: (snapshotName: string) => boolean): Promise<void> {
    const folder = this.pathTo(volume.id, 'snapshots');
    for (const entry of existsSync(folder) ? await readdir(folder) : []) {
      const name = entry.replace(PARTIAL, '');
      if (!doomed(name)) continue;
      // Half a snapshot must never pass for a whole one.
      await rename(join(folder, entry), join(folder, name + PARTIAL));
      await this.remove(join(folder, name + PARTIAL));
    }
  }

  snapshotsOf(volume: Volume): Promise<string[]> {
    return readdir(this.existing(volume.id, 'snapshots'));
  }

  ensureView(volume: Volume, snapshotName: string): Promise<string> {
    return Promise.resolve().then(() => this.existing(volume.id, 'snapshots', snapshotName));
  }

  /** A snapshot is a copy already. */
  async ensureDraft(volume: Volume, snapshotName: string): Promise<string> {
    await this.ensureSnapshotsGone(volume, (name) => name === snapshotName);
    await this.ensureSnapshot(volume, snapshotName);
    return this.ensureView(volume, snapshotName);
  }

  viewDirectoryOf(volume: Volume, snapshotName: string): Promise<string> {
    return Promise.resolve().then(() => this.pathTo(volume.id, 'snapshots', snapshotName));
  }

  /** A snapshot is its own view. */
  ensureViewGone(): Promise<void> {
    return Promise.resolve();
  }

  async ensureReverted(volume: Volume, snapshotName: string): Promise<void> {
    await this.copy(
      await this.ensureView(volume, snapshotName),
      this.filesOf(volume),
      { byContent: true },
      UNINTERRUPTED,
    );
    await this.flush(volume);
  }

  mirrorTo(): undefined {
    return undefined;
  }

  /** It mirrors to nothing, so nothing is left behind. */
  ensureMirrorsForgotten(): Promise<void> {
    return Promise.resolve();
  }

  private copy(from: string, to: string, options: CopyOptions, control: CopyControl): Promise<void> {
    const { executor } = this;
    return copyTree({ executor, directory: from }, { executor, directory: to }, options, control);
  }

  /** A root that is missing may be a disk that is not mounted yet, so it is never made here. */
  private pathTo(...parts: string[]): string {
    if (!existsSync(this.root)) throw new Unavailable(`The folder ${this.root} (directory_root) does not exist.`);
    return join(this.root, ...parts);
  }

  private existing(...parts: string[]): string {
    const folder = this.pathTo(...parts);
    if (!existsSync(folder)) throw new StepFailed('storage_missing', { cause: `The folder ${folder} does not exist.` });
    return folder;
  }

  private filesOf(volume: Volume): string {
    return this.existing(volume.id, 'files');
  }

  private async remove(path: string): Promise<void> {
    const removal = ['rm', '-rf', '--one-file-system', path];
    if (await this.executor.succeeds(removal)) return;
    // Without root, a folder that its owner made read-only cannot be emptied.
    await this.executor.run(['chmod', '-R', 'u+rwX', path]);
    await this.executor.run(removal);
  }
}
