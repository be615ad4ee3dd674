import { finished } from 'node:stream/promises';
import { backupOfSnapshot, backupSnapshotName } from '../../domain/backups.js';
import { messageOf } from '../../domain/errors.js';
import { failedFor, StepFailed } from '../../domain/failures.js';
import type { PrivateData } from '../../domain/private-data.js';
import { copyTree } from '../mover/rsync.js';
import type { CopyControl } from '../share-driver.js';
import { ZfsDriver } from '../zfs/driver.js';
import { tolerate } from '../zfs/errors.js';
import type { DatasetInfo } from '../zfs/listing.js';
import { ZfsName } from '../zfs/names.js';
import { describe, type Endpoint, syncDataset } from '../zfs/sync.js';
import type { Zfs } from '../zfs/zfs.js';
import type { BackupDriver, Place } from './backup-driver.js';

const DATASET_NAME = 'dataset_name';
const CHAIN = 'chain_';
/** Its data is not cached, so that a verification reads the disks. */
const CHAIN_PROPERTIES = { canmount: 'off', primarycache: 'metadata' };

function asDamage(error: unknown): never {
  const damaged =
    failedFor(error, 'storage_missing') ||
    /Input\/output error|I\/O error|checksum|Invalid exchange|invalid backup stream/i.test(messageOf(error));
  throw damaged ? new StepFailed('backup_damaged', { cause: messageOf(error) }) : error;
}

/**
 * A backup is a snapshot in the backup pool. A share's backups follow one another in one dataset, a chain, for as
 * long as the share still has the chain's newest snapshot. Snapshots do not depend on each other, so any can go.
 */
export class ZfsBackups implements BackupDriver {
  readonly type = 'zfs';
  readonly shareDriver = 'ZFS';
  readonly needsBase = true;

  constructor(
    private readonly zfs: Zfs,
    private readonly root: ZfsName,
    private readonly privateData: PrivateData,
    readonly supportRestoreToTarget: boolean,
    private readonly takesCleartext = false,
  ) {}

  async takesEncrypted(): Promise<boolean> {
    return this.takesCleartext || this.zfs.encrypts(this.root);
  }

  async ensureBackup(
    id: string,
    { backend, volume }: Place,
    previousId: string | undefined,
    control: CopyControl,
  ): Promise<void> {
    if (!(backend.driver instanceof ZfsDriver))
      throw new StepFailed('refused', { message: 'The share is not on ZFS.' });
    const name = backupSnapshotName(id);
    if ((await this.chainOf(id))?.snapshots.some((snapshot) => snapshot.name.snapshotName === name)) return;
    await this.ensureGone(id);

    const from = await backend.driver.datasets.locate(volume);
    const chain = previousId === undefined ? undefined : await this.chainOf(previousId);
    const newest = chain?.snapshots.at(-1)?.guid;
    const goesOn = chain && (await describe(from)).snapshots.some(({ guid }) => guid === newest);
    if (!goesOn) await this.zfs.ensureContainer(this.root);
    const dataset = goesOn ? chain.name : this.root.child(CHAIN + id);
    await this.privateData.update(id, { [DATASET_NAME]: dataset.text });
    if (!goesOn) await this.zfs.create(dataset, CHAIN_PROPERTIES).catch(tolerate('exists'));
    await syncDataset(
      from,
      { zfs: this.zfs, name: dataset, properties: CHAIN_PROPERTIES },
      { wanted: (other) => other === name, mayDiscard: false },
      control,
    );
  }

  async ensureStaged(id: string, { backend, volume }: Place, control: CopyControl): Promise<void> {
    const { driver, executor } = backend;
    const from = await this.locate(id);
    const name = backupSnapshotName(id);
    if (driver instanceof ZfsDriver) {
      await driver.datasets.ensureReceiver(volume);
      await syncDataset(
        from,
        await driver.datasets.locateReceiver(volume),
        { wanted: (other) => other === name, mayDiscard: true },
        control,
      ).catch(asDamage);
      return;
    }
    if (executor.id !== this.zfs.executor.id) {
      throw new StepFailed('beyond_backup_driver', {
        cause: 'A zfs backup reaches a share that is not on ZFS only on its own host.',
      });
    }
    await driver.ensureVolume(volume);
    try {
      await copyTree(
        executor,
        await this.zfs.ensureView(from.name.snapshot(name)),
        await driver.ensureMounted(volume),
        {},
        control,
      ).catch(asDamage);
    } finally {
      await this.zfs.ensureViewGone(from.name.snapshot(name));
    }
  }

  /** A send reads every block and checks it against its checksum. */
  async verify(id: string, { signal, onBytes, onEstimate }: CopyControl): Promise<void> {
    const from = await this.locate(id);
    onEstimate?.((await describe(from)).referencedBytes, 0);
    const sending = this.zfs.start(this.zfs.sendCommand(from.name.snapshot(backupSnapshotName(id))));
    sending.stdout.on('data', (chunk: Buffer) => onBytes?.(chunk.length));
    const read = finished(sending.stdout, { signal }).catch(() => sending.stop());
    await Promise.all([sending.exited.catch(asDamage), read]);
    signal.throwIfAborted();
  }

  async ensureGone(id: string): Promise<void> {
    const chain = await this.chainOf(id);
    const own = chain?.snapshots.filter(({ name }) => name.snapshotName === backupSnapshotName(id)) ?? [];
    if (chain?.snapshots.length === own.length) await this.zfs.destroy(chain);
    else {
      // The next backup would finish the stream of one that was cancelled.
      await this.zfs.dropPartialReceive(chain);
      for (const snapshot of own) await this.zfs.destroySnapshot(snapshot);
    }
    await this.privateData.delete(id);
  }

  async inventory(): Promise<string[]> {
    if (!(await this.zfs.find(this.root))) return [];
    const datasets = (await this.zfs.list(this.root, 2)).filter(({ name }) =>
      name.text.startsWith(`${this.root.text}/`),
    );
    return datasets.flatMap(({ name, snapshots }) =>
      snapshots.length === 0
        ? name.text
        : snapshots.map((one) => backupOfSnapshot(one.name.snapshotName ?? '') ?? one.name.text),
    );
  }

  private async chainOf(id: string): Promise<DatasetInfo | undefined> {
    const name = await this.privateData.get(id, DATASET_NAME);
    return name === undefined ? undefined : this.zfs.find(ZfsName.parse(name));
  }

  private async locate(id: string): Promise<Endpoint> {
    const chain = await this.chainOf(id);
    if (!chain?.snapshots.some(({ name }) => name.snapshotName === backupSnapshotName(id))) {
      throw new StepFailed('backup_damaged', { cause: `Backup ${id} is missing from ${this.root.text}.` });
    }
    return { zfs: this.zfs, name: chain.name };
  }
}
