import { basename } from 'node:path';
import { booleanSpec } from '../../domain/extra-specs.js';
import { StepFailed } from '../../domain/failures.js';
import type { PrivateData } from '../../domain/private-data.js';
import type { Metadata } from '../../domain/values.js';
import type { Volume } from '../share-driver.js';
import { tolerate, ZfsError } from './errors.js';
import { ZfsFolders } from './folders.js';
import { type DatasetInfo, INSTANCE_MARK, PROJECT_MARK } from './listing.js';
import { ZfsName } from './names.js';
import { propertiesFor } from './properties.js';
import { handOverSnapshots } from './heirs.js';
import { outwaitChanges } from './stragglers.js';
import type { Endpoint, Receiver } from './sync.js';
import type { Zfs } from './zfs.js';

const DATASET_NAME = 'dataset_name';
/** ZFS makes a dataset first and sets its properties after, so a crash can leave one without our mark. This stands in for it. */
const BEING_MADE = 'being_made';
/** Shareflow sets these itself, or does not let ZFS act on them. */
const RESERVED_PROPERTIES = ['readonly', 'quota', 'refquota', 'sharenfs', 'sharesmb', 'canmount', 'mountpoint'];

/** Unmounted, also after a reboot. */
const RECEIVING = { canmount: 'noauto' };

export interface DatasetOptions {
  /** Pools, or datasets within them, to make shares in. */
  roots: ZfsName[];
  namePrefix: string;
  creationOptions: Record<string, string>;
}

async function copyOf(volume: Volume, origin?: Endpoint): Promise<Volume> {
  return origin
    ? { ...volume, properties: await origin.zfs.ownProperties(origin.name).catch(tolerate('missing')) }
    : volume;
}

/** Which dataset holds which volume. Names are remembered, so that changing the prefix loses no share. */
export class Datasets {
  readonly folders: ZfsFolders;

  constructor(
    readonly zfs: Zfs,
    readonly privateData: PrivateData,
    readonly options: DatasetOptions,
  ) {
    this.folders = new ZfsFolders(zfs, options.roots);
  }

  async locate(volume: Volume): Promise<Endpoint> {
    return { zfs: this.zfs, name: this.nameOf(volume, await this.privateData.get(volume.id, DATASET_NAME)) };
  }

  /** `origin` is what it is a copy of, unless the volume names its own properties. */
  async locateReceiver(volume: Volume, origin?: Endpoint): Promise<Receiver> {
    const properties = async (): Promise<Metadata> => this.allPropertiesFor(await copyOf(volume, origin), RECEIVING);
    return { ...(await this.locate(volume)), properties };
  }

  private nameOf(volume: Volume, remembered: string | undefined): ZfsName {
    if (remembered !== undefined) return ZfsName.parse(remembered);
    return this.parentOf(volume).child(this.options.namePrefix + volume.id.replaceAll('-', '_'));
  }

  parentOf(volume: Volume): ZfsName {
    return ZfsFolders.nameOf(this.rootOf(volume), volume.folders);
  }

  private rootOf(volume: Volume): ZfsName {
    const root = this.options.roots.find(({ pool }) => pool === volume.pool);
    if (!root) throw new StepFailed('storage_missing', { cause: `The pool ${volume.pool} is not in zfs_zpool_list.` });
    return root;
  }

  remember({ id }: Pick<Volume, 'id'>, name: ZfsName): Promise<void> {
    return this.privateData.update(id, { [DATASET_NAME]: name.text });
  }

  forget({ id }: Volume): Promise<void> {
    return this.privateData.delete(id);
  }

  async findById(id: string): Promise<DatasetInfo | undefined> {
    const name = await this.privateData.get(id, DATASET_NAME);
    const dataset = name === undefined ? undefined : await this.zfs.find(ZfsName.parse(name));
    return dataset?.instanceId === id ? dataset : undefined;
  }

  /** A dataset under the volume's name that lacks its mark is someone else's, and is never touched. */
  async find(volume: Volume): Promise<DatasetInfo | undefined> {
    const dataset = await this.zfs.find((await this.locate(volume)).name);
    return dataset?.instanceId === volume.id ? dataset : undefined;
  }

  async outwaitChanges(volume: Volume): Promise<void> {
    await outwaitChanges(this.zfs, (await this.locate(volume)).name);
  }

  async require(volume: Volume): Promise<DatasetInfo> {
    const dataset = await this.find(volume);
    if (!dataset) throw new StepFailed('storage_missing', { cause: `No dataset is marked as instance ${volume.id}.` });
    return dataset;
  }

  /** Returns the dataset's name if this call made it. */
  async ensure(volume: Volume, askedFor: (name: ZfsName) => Metadata): Promise<ZfsName | undefined> {
    const notes = await this.privateData.getAll(volume.id);
    const name = this.nameOf(volume, notes[DATASET_NAME]);
    await this.privateData.update(volume.id, { [DATASET_NAME]: name.text, [BEING_MADE]: 'yes' });
    await this.folders.ensureIn(this.rootOf(volume), volume.folders);
    const properties = await this.allPropertiesFor(volume, askedFor(name));
    const made = await this.zfs.create(name, properties).then(() => name, tolerate('exists'));
    const found = made ? undefined : await this.zfs.find(name);
    const isHalfMade = await this.isHalfMade(found, notes);
    for (const [key, value] of isHalfMade ? Object.entries({ sharenfs: 'off', ...properties }) : [])
      await this.zfs.set(name, key, value).catch(tolerate('fixed_property'));
    await this.privateData.delete(volume.id, BEING_MADE);
    if (!made && !isHalfMade && found?.instanceId !== volume.id)
      throw new StepFailed('refused', { cause: `${name.text} exists, and is not ours.` });
    return made;
  }

  /** An empty dataset to receive into, without a limit that a stream could hit. */
  async ensureReceiver(volume: Volume, origin?: Endpoint): Promise<void> {
    await this.ensure(await copyOf(volume, origin), () => RECEIVING);
  }

  async ensureGone(volume: Volume): Promise<void> {
    const notes = await this.privateData.getAll(volume.id);
    const dataset = await this.zfs.findAtRest(this.nameOf(volume, notes[DATASET_NAME]));
    const isOurs = dataset?.instanceId === volume.id || (await this.isHalfMade(dataset, notes));
    if (dataset && isOurs) {
      if (await handOverSnapshots(this.zfs, dataset)) return this.ensureGone(volume);
      await this.zfs.destroy(dataset);
      // ZFS leaves the folder of a dataset that has kept an earlier one's path. A folder that is in use stays.
      if (dataset.mounted && basename(dataset.mountpoint) !== basename(dataset.name.text))
        await this.zfs.executor.succeeds(['rmdir', dataset.mountpoint]);
    }
    await this.forget(volume);
  }

  /** The note is written before it is known that the name is free, so only a dataset with nothing in it counts. */
  private async isHalfMade(dataset: DatasetInfo | undefined, notes: Metadata): Promise<boolean> {
    if (!dataset || !(BEING_MADE in notes) || (dataset.instanceId ?? dataset.releasedAs) !== undefined) return false;
    if (dataset.hasChildren || dataset.snapshots.length > 0 || !dataset.mountpoint.startsWith('/')) return false;
    try {
      if (!dataset.mounted) await this.zfs.mount(dataset.name);
    } catch (error) {
      if (error instanceof ZfsError) return false;
      throw error;
    }
    return (await this.zfs.executor.run(['ls', '-A', dataset.mountpoint])) === '';
  }

  /** The instance's mark comes last, so a dataset that has it has the others too. */
  async allPropertiesFor(volume: Volume, asked: Metadata = {}): Promise<Metadata> {
    const chosen = this.chosenProperties(volume, propertiesFor(await this.zfs.edition(), volume.properties));
    return { ...chosen, ...asked, [PROJECT_MARK]: volume.projectId, [INSTANCE_MARK]: volume.id };
  }

  async encrypts(volume: Volume): Promise<boolean> {
    if ((await this.zfs.edition()) !== 'openzfs') return false;
    const dataset = await this.find(volume);
    if (dataset) return dataset.key !== undefined;
    const { encryption } = this.options.creationOptions;
    return encryption === undefined ? this.zfs.encrypts(this.parentOf(volume)) : encryption !== 'off';
  }

  /** The share's type comes first, then what the copy's origin had, and then the configuration. */
  private chosenProperties({ specs }: Volume, carried: Metadata): Metadata {
    const configured = Object.entries(this.options.creationOptions).filter(
      ([key]) => !RESERVED_PROPERTIES.includes(key),
    );
    const asked = (name: string): string | undefined =>
      ({ true: 'on', false: 'off', undefined })[`${booleanSpec(specs[name] ?? specs[`capabilities:${name}`])}`];
    const { compression: standard, dedup: standardDedup } = this.options.creationOptions;
    const algorithm = [carried.compression, standard].find((one) => one && one !== 'off') ?? 'on';
    const compression =
      standard === 'off'
        ? undefined
        : (specs['zfsonlinux:compression'] ?? (asked('compression') === 'on' ? algorithm : asked('compression')));
    const dedup = standardDedup === undefined ? asked('dedupe') : undefined;
    return {
      ...Object.fromEntries(configured),
      ...carried,
      ...(compression && { compression }),
      ...(dedup && { dedup }),
    };
  }
}
