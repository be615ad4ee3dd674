import { basename } from 'node:path';
import { backupOfSnapshot, backupSnapshotName, type BackupType } from '../../domain/backups.js';
import { Unavailable } from '../../domain/errors.js';
import { failedFor, StepFailed } from '../../domain/failures.js';
import { PrivateData } from '../../domain/private-data.js';
import type { Metadata } from '../../domain/values.js';
import { CommandFailed } from '../executor.js';
import { outputOf } from '../pump.js';
import type { CopyControl, FoundLabel, Volume } from '../share-driver.js';
import { counted } from '../shell.js';
import type { Files } from '../tree/browse.js';
import { filesOf } from '../tree/browse.js';
import { copyTree, mountedTree, type Tree } from '../tree/tree.js';
import { sharedView, type View } from '../tree/view.js';
import { ZfsDriver } from '../zfs/driver.js';
import { tolerate, ZfsError } from '../zfs/errors.js';
import { ensureUnlocked, keyLocationOf } from '../zfs/keys.js';
import { readLabels, writeLabel } from '../zfs/labels.js';
import type { DatasetInfo } from '../zfs/listing.js';
import { isWorkingDataset, ZfsName } from '../zfs/names.js';
import { propertiesFor, viewable } from '../zfs/properties.js';
import { describe, syncDataset } from '../zfs/sync.js';
import { Zfs } from '../zfs/zfs.js';
import { type BackupDriver, type NewBackup, type Place, waitingForStore } from './backup-driver.js';

const DATASET_NAME = 'dataset_name';
/** On a backup that was sent raw: the volume that it came from, and where that had its key. */
const [RAW_FROM, KEY_LOCATION] = ['raw_from', 'key_location'];
/** The user property of a raw backup's snapshot that has those two, for when the database has not. */
const RAW_NOTES = 'shareflow:raw';
const CHAIN = 'chain_';
/** Its data is not cached, so that a verification reads the disks. */
const CHAIN_PROPERTIES = { canmount: 'off', primarycache: 'metadata' };
const VIEW_PROPERTIES = { readonly: 'on', setuid: 'off', devices: 'off', primarycache: 'metadata' };
/** What `zfs send` says of a block that fails its checksum. */
const DAMAGE = /Input\/output error|I\/O error|Invalid exchange|insufficient replicas/i;

export interface ZfsStore {
  type: BackupType;
  root: ZfsName;
  /** It is on a host of its own, which gets no key and no login. */
  isOffHost: boolean;
  takesCleartext: boolean;
}

const backupsIn = (chain: DatasetInfo | undefined): string[] =>
  chain?.snapshots.flatMap(({ name }) => backupOfSnapshot(name.snapshotName ?? '') ?? []) ?? [];

/**
 * A backup is a snapshot in the store's pool. A share's backups follow one another in one dataset, a chain, for as
 * long as the share still has the chain's newest snapshot. Snapshots do not depend on each other, so any can go.
 */
export class ZfsBackups implements BackupDriver {
  readonly type: BackupType;
  readonly needsBase = true;

  constructor(
    private readonly zfs: Zfs,
    private readonly privateData: PrivateData,
    private readonly store: ZfsStore,
  ) {
    this.type = store.type;
  }

  async check(): Promise<void> {
    await this.zfs.find(this.store.root);
  }

  async takesEncrypted(): Promise<boolean> {
    return this.store.takesCleartext || (await this.takesRaw()) || this.zfs.encrypts(this.store.root);
  }

  async ensureBackup(backup: NewBackup, control: CopyControl): Promise<void> {
    await this.send(backup, control);
    const { id, label } = backup;
    const snapshot = (await this.require(id)).name.snapshot(backupSnapshotName(id));
    const { [RAW_FROM]: rawFrom, [KEY_LOCATION]: keyLocation = '' } = await this.privateData.getAll(id);
    if (rawFrom) await this.zfs.set(snapshot, RAW_NOTES, `${rawFrom} ${keyLocation}`);
    await writeLabel(this.zfs, snapshot, label);
  }

  async labels(): Promise<FoundLabel[]> {
    const { root } = this.store;
    const found = (await this.zfs.find(root)) ? await readLabels(this.zfs, root) : [];
    return found.flatMap(({ name, label, properties }) => {
      const [chain = '', snapshotName = ''] = name.split('@');
      const id = backupOfSnapshot(snapshotName);
      const [, rawFrom, keyLocation = ''] = /^(\S+) ?(.*)/.exec(properties.get(RAW_NOTES) ?? '') ?? [];
      const notes = { [DATASET_NAME]: chain, ...(rawFrom && { [RAW_FROM]: rawFrom, [KEY_LOCATION]: keyLocation }) };
      return id === undefined ? [] : { id, label, adopt: () => this.privateData.update(id, notes) };
    });
  }

  private async send({ id, source: { backend, volume }, previousId }: NewBackup, control: CopyControl): Promise<void> {
    if (!(backend.driver instanceof ZfsDriver))
      throw new StepFailed('refused', { message: 'The share is not on ZFS.' });
    const name = backupSnapshotName(id);
    const begun = await this.chainOf(id);
    if (begun?.snapshots.some((snapshot) => snapshot.name.snapshotName === name)) return;
    const from = await backend.driver.datasets.locate(volume);
    const source = await describe(from);
    const raw = source.key !== undefined && (await this.takesRaw());
    const chain = await this.chainToGoOn(previousId, source, raw ? volume.id : undefined);
    const dataset = chain?.name ?? this.store.root.child(CHAIN + id);
    // What has arrived of a stream that was cut is of use only to the same chain.
    if (begun && begun.name.text !== dataset.text) await this.ensureGone(id);

    const ofRaw = raw && { [RAW_FROM]: volume.id, [KEY_LOCATION]: (await keyLocationOf(from)) ?? '' };
    await this.privateData.update(id, { [DATASET_NAME]: dataset.text, ...ofRaw });
    const properties = async (): Promise<Metadata> => {
      const { compression, ...own } = propertiesFor(await this.zfs.edition(), await from.zfs.ownProperties(from.name));
      return { ...viewable(own), ...(compression && { compression }), ...CHAIN_PROPERTIES };
    };
    if (!chain) {
      await this.zfs.ensureContainer(this.store.root);
      await this.zfs.create(dataset, await properties()).catch(tolerate('exists'));
    }
    const plan = { wanted: (other: string) => other === name, mayDiscard: false, raw, relayed: this.store.isOffHost };
    await syncDataset(from, { zfs: this.zfs, name: dataset, properties }, plan, control).catch((error: unknown) => {
      const message = `The backup store ${this.type} is full.`;
      throw failedFor(error, 'storage_full') ? new StepFailed('storage_full', { ...error.failure, message }) : error;
    });
  }

  async ensureFetched(id: string, into: Place, control: CopyControl): Promise<void> {
    const { driver } = into.backend;
    const fetched =
      driver instanceof ZfsDriver ? this.receive(id, driver, into.volume, control) : this.copyOut(id, into, control);
    await fetched.catch(async (error: unknown) => {
      // A receiver says the same of a stream that was cut as of one that is wrong. Only the sender can tell.
      if (error instanceof ZfsError || error instanceof CommandFailed)
        await this.verify(id, { signal: control.signal });
      throw error;
    });
  }

  hasTopFolder(): Promise<boolean> {
    return Promise.resolve(true);
  }

  async viewOf(id: string): Promise<View | undefined> {
    if (await this.privateData.get(id, RAW_FROM)) return undefined;
    const { name, mountpoint } = await this.require(id);
    const snapshot = name.snapshot(backupSnapshotName(id));
    const where = mountpoint.startsWith('/') ? undefined : { mountpoint: `/run/${basename(snapshot.view.text)}` };
    const open = async (): Promise<Tree> => ({
      executor: this.zfs.executor,
      directory: await this.zfs.ensureView(snapshot, { ...VIEW_PROPERTIES, ...where }),
      isMount: true,
    });
    return sharedView(`backup ${id}`, open, () => this.zfs.closeView(snapshot));
  }

  async closeViews(): Promise<void> {
    const datasets = await this.datasets();
    const names = new Set(datasets.map(({ name }) => name.text));
    for (const { name } of datasets.flatMap(({ snapshots }) => snapshots))
      if (names.has(name.view.text)) await this.zfs.closeView(name);
  }

  async filesOf(id: string): Promise<Files> {
    const view = await this.viewOf(id);
    if (view) return filesOf(view);
    throw new StepFailed('beyond_backup_driver', {
      message: 'The backup is encrypted, and its store has no key. Restore chosen paths, or restore it to a new share.',
    });
  }

  /** A send reads every block and checks it against its checksum. */
  async verify(id: string, { signal, onBytes, onEstimate }: CopyControl): Promise<void> {
    const chain = await this.require(id);
    const raw = (await this.privateData.get(id, RAW_FROM)) !== undefined;
    const send = this.zfs.sendCommand(chain.name.snapshot(backupSnapshotName(id)), undefined, { raw });
    onEstimate?.(chain.referencedBytes, 0);
    // The stream stays on its host.
    const reading = this.zfs.start(this.store.isOffHost ? counted(send) : send);
    try {
      for await (const chunk of outputOf(reading, signal)) onBytes?.(chunk.length);
    } catch (error) {
      const isDamage = error instanceof ZfsError && DAMAGE.test(error.failed.stderr);
      throw isDamage ? new StepFailed('backup_damaged', { cause: error.message }) : error;
    }
  }

  /** The next backup builds only on one that is beyond doubt, so there is nothing to note. */
  async noteDamage(id: string): Promise<string[]> {
    return backupsIn(await this.chainOf(id));
  }

  async ensureGone(id: string): Promise<void> {
    const chain = await this.chainOf(id, 'findAtRest');
    const own = chain?.snapshots.filter(({ name }) => name.snapshotName === backupSnapshotName(id)) ?? [];
    if (chain && backupsIn(chain).length === own.length) await this.zfs.destroy(chain);
    else {
      // The next backup would finish the stream of one that was cancelled.
      await this.zfs.dropPartialReceive(chain);
      for (const snapshot of own) await this.zfs.destroySnapshot(snapshot);
    }
    await this.privateData.delete(id);
  }

  async inventory(): Promise<string[]> {
    return (await this.datasets())
      .filter(({ name, origin }) => !isWorkingDataset(name) && origin === undefined)
      .flatMap((chain) => (backupsIn(chain).length === 0 ? chain.name.text : backupsIn(chain)));
  }

  private async takesRaw(): Promise<boolean> {
    return this.store.isOffHost && (await this.zfs.edition()) === 'openzfs';
  }

  /** A chain that ends in another backup may end in a damaged one. Raw streams fit only those of the same dataset. */
  private async chainToGoOn(
    previousId: string | undefined,
    source: DatasetInfo,
    rawFrom: string | undefined,
  ): Promise<DatasetInfo | undefined> {
    if (previousId === undefined || (await this.privateData.get(previousId, RAW_FROM)) !== rawFrom) return undefined;
    const chain = await this.chainOf(previousId);
    // A raw stream cannot be received past another program's snapshot.
    const newest = chain?.snapshots.findLast(({ foreign }) => !foreign || rawFrom !== undefined);
    const isBase = source.snapshots.some(({ guid }) => guid === newest?.guid);
    return isBase && newest?.name.snapshotName === backupSnapshotName(previousId) ? chain : undefined;
  }

  private async receive(id: string, driver: ZfsDriver, volume: Volume, control: CopyControl): Promise<void> {
    const [{ name }, notes] = [await this.require(id), await this.privateData.getAll(id)];
    const raw = RAW_FROM in notes;
    if (raw && (await driver.datasets.zfs.edition()) !== 'openzfs')
      throw new StepFailed('beyond_backup_driver', { message: 'An encrypted backup can be restored only to OpenZFS.' });
    const wanted = (other: string): boolean => other === backupSnapshotName(id);
    await driver.datasets.ensureReceiver(volume);
    const to = await driver.datasets.locateReceiver(volume);
    await syncDataset(
      { zfs: this.zfs, name },
      to,
      { wanted, mayDiscard: true, raw, relayed: this.store.isOffHost },
      control,
    );
    if (raw) await ensureUnlocked(to, notes[KEY_LOCATION]);
    await driver.ensureSnapshotsGone(volume, wanted);
  }

  private async copyOut(id: string, into: Place, control: CopyControl): Promise<void> {
    const view = await this.viewOf(id);
    if (!view)
      throw new StepFailed('beyond_backup_driver', { message: 'An encrypted backup can be restored only to OpenZFS.' });
    await into.backend.driver.ensureVolume(into.volume);
    try {
      await view.use(async (from) => copyTree(from, await mountedTree(into), {}, control));
    } finally {
      await view.close();
    }
  }

  private async datasets(): Promise<DatasetInfo[]> {
    const { root } = this.store;
    if (!(await this.zfs.find(root))) return [];
    return (await this.zfs.list(root, 2)).filter(({ name }) => name.text.startsWith(`${root.text}/`));
  }

  private async chainOf(id: string, look: 'find' | 'findAtRest' = 'find'): Promise<DatasetInfo | undefined> {
    const name = await this.privateData.get(id, DATASET_NAME);
    if (name === undefined) return undefined;
    return this.zfs[look](ZfsName.parse(name)).catch((error: unknown) => {
      throw error instanceof Unavailable ? waitingForStore(this.type, error.message) : error;
    });
  }

  private async require(id: string): Promise<DatasetInfo> {
    const chain = await this.chainOf(id);
    if (chain?.snapshots.some(({ name }) => name.snapshotName === backupSnapshotName(id))) return chain;
    throw new StepFailed('backup_damaged', { cause: `Backup ${id} is missing from ${this.store.root.text}.` });
  }
}
