import { AsyncLocalStorage } from 'node:async_hooks';
import PQueue from 'p-queue';
import pRetry from 'p-retry';
import { Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import type { Metadata } from '../../domain/values.js';
import type { Executor, Streaming } from '../executor.js';
import { VolumeInUse } from '../share-driver.js';
import { isZfsError, tolerate, translate } from './errors.js';
import {
  type DatasetInfo,
  type Edition,
  LISTED_PROPERTIES,
  OPENZFS_PROPERTIES,
  parseListing,
  type SnapshotInfo,
} from './listing.js';
import { ZfsName } from './names.js';
import { parseOwnProperties, viewable } from './properties.js';

const HOLD_TAG = 'shareflow';
const FUSE_LOCK_FILE = '/var/lock/zfs/shareflow.lock';
/** zfs-fuse hangs for good at its 1,001st mount. The margin is for mounts that are under way. */
const FUSE_MOUNT_LIMIT = 950;

const MOUNTS_BETWEEN_COUNTS = 10;

const FIXED_BY_STREAM = ['casesensitivity', 'normalization', 'utf8only'];

/** How far below a configured root datasets are looked for. */
export const MAX_DEPTH = 16;

/** The `zfs` commands of one host. */
export class Zfs {
  private knownEdition?: Edition;
  private uncountedMounts = 0;
  private readonly changes = new PQueue({ concurrency: 1 });
  private lastChange: Promise<unknown> = Promise.resolve();
  private readonly isSerialized = new AsyncLocalStorage<boolean>();

  constructor(readonly executor: Executor) {}

  async edition(): Promise<Edition> {
    this.knownEdition ??= await this.run(['zfs', 'version']).then(
      () => 'openzfs' as const,
      (error: unknown) => {
        tolerate('unknown_command')(error);
        return 'zfs-fuse' as const;
      },
    );
    return this.knownEdition;
  }

  /** Lists datasets with their snapshots, down to `depth` levels below `root`. */
  async list(root: ZfsName, depth: number): Promise<DatasetInfo[]> {
    return this.get(['-d', String(depth)], root).catch((error: unknown) => {
      throw isZfsError(error, 'missing')
        ? new Unavailable(`The ZFS pool or dataset ${root.text} is not there.`)
        : error;
    });
  }

  /** Tells a dataset that does not exist from one whose pool is away. */
  async find(name: ZfsName): Promise<DatasetInfo | undefined> {
    const lookUp = (): Promise<DatasetInfo | undefined> =>
      this.get(['-d', '1'], name).then(
        (found) => found.find((dataset) => dataset.name.text === name.text),
        tolerate('missing'),
      );
    // The second look is for a pool that came back between the first two commands.
    return (await lookUp()) ?? this.list(ZfsName.parse(name.pool), 0).then(lookUp);
  }

  async create(name: ZfsName, properties: Record<string, string>): Promise<void> {
    await this.requireRoomToMount();
    await this.change('create', ...(await this.optionsFor(properties)), name.text);
  }

  /** Whether it is encrypted, or would be if it were made now. */
  async encrypts(name: ZfsName | undefined): Promise<boolean> {
    if (!name || (await this.edition()) !== 'openzfs') return false;
    const [dataset] = (await this.get(['-d', '0'], name).catch(tolerate('missing'))) ?? [];
    if (dataset) return dataset.key !== undefined;
    // A pool that is away must not pass for one that is not encrypted.
    return name.parent ? this.encrypts(name.parent) : (await this.list(name, 0)).some(({ key }) => key !== undefined);
  }

  async ownProperties(name: ZfsName): Promise<Metadata> {
    return parseOwnProperties(await this.run(['zfs', 'get', '-Hp', '-o', 'source,property,value', 'all', name.text]));
  }

  set(name: ZfsName, property: string, value: string): Promise<void> {
    return this.change('set', `${property}=${value}`, name.text);
  }

  /** Makes a dataset that only holds others, with any parents that it lacks. */
  async ensureContainer(name: ZfsName): Promise<void> {
    if (await this.find(name)) return;
    if (name.parent) await this.ensureContainer(name.parent);
    await this.create(name, {}).catch(tolerate('exists'));
  }

  /** Takes the dataset out of ZFS's own exports, which follow no access rule. */
  async stopSharing({ name, sharedByZfs }: DatasetInfo): Promise<void> {
    if (sharedByZfs) await this.set(name, 'sharenfs', 'off');
  }

  inherit(name: ZfsName, property: string): Promise<void> {
    return this.change('inherit', property, name.text);
  }

  /** Unmounts first. `zfs rename` would too, but if the dataset is still busy from that, it mounts it again and fails. */
  async rename(from: ZfsName, to: ZfsName): Promise<void> {
    await this.unmount(from);
    await this.change('rename', from.text, to.text);
  }

  /** Drops what has arrived of a stream that was cut, which is a hidden clone of the stream's base. */
  async dropPartialReceive(dataset: DatasetInfo | undefined): Promise<void> {
    if (dataset?.resumeToken !== undefined) await this.change('receive', '-A', dataset.name.text);
  }

  mount(name: ZfsName): Promise<void> {
    return this.change('mount', name.text).catch(tolerate('mounted'));
  }

  unmount(name: ZfsName): Promise<void> {
    return this.change('unmount', name.text).catch((error: unknown) => {
      if (isZfsError(error, 'busy')) throw new VolumeInUse(error.message);
      tolerate('unmounted')(error);
    });
  }

  snapshot(name: ZfsName): Promise<void> {
    return this.change('snapshot', name.text).catch(tolerate('exists'));
  }

  snapshotTree(name: ZfsName): Promise<void> {
    return this.change('snapshot', '-r', name.text);
  }

  hold(name: ZfsName): Promise<void> {
    return this.change('hold', HOLD_TAG, name.text).catch(tolerate('held'));
  }

  async destroySnapshot(snapshot: SnapshotInfo): Promise<void> {
    await this.release(snapshot);
    await this.destroyWithViews([snapshot], snapshot.name.text);
  }

  /** Returns the path of a clone of the snapshot. */
  async ensureView(snapshot: ZfsName, properties: Metadata = { readonly: 'on' }): Promise<string> {
    await this.requireRoomToMount();
    const isOpenZfs = (await this.edition()) === 'openzfs';
    const ofOrigin = isOpenZfs ? await this.ownProperties(snapshot.dataset).catch(tolerate('missing')) : {};
    const options = await this.optionsFor({ ...viewable(ofOrigin), ...properties });
    await this.change('clone', ...options, snapshot.text, snapshot.view.text).catch(tolerate('exists', 'missing'));
    const view = await this.find(snapshot.view);
    if (!view) throw new StepFailed('storage_missing', { cause: `The snapshot ${snapshot.text} does not exist.` });
    await this.stopSharing(view);
    if (!view.mounted) await this.mount(view.name);
    return view.mountpoint;
  }

  async ensureViewGone(snapshot: ZfsName): Promise<void> {
    const view = await this.find(snapshot.view);
    if (view) await this.destroy(view);
  }

  /** A view that somebody has open is theirs to close. */
  closeView(snapshot: ZfsName): Promise<void> {
    return this.ensureViewGone(snapshot).catch(tolerate('busy', 'missing'));
  }

  /** Fails if there is a later snapshot. */
  rollback(snapshot: ZfsName): Promise<void> {
    return this.change('rollback', snapshot.text);
  }

  async destroy(dataset: Pick<DatasetInfo, 'name' | 'snapshots' | 'hasChildren'>): Promise<void> {
    if (dataset.hasChildren) {
      throw new StepFailed('refused', {
        cause: `${dataset.name.text} holds datasets that are not ours. Move them out.`,
      });
    }
    for (const snapshot of dataset.snapshots) await this.release(snapshot);
    await this.destroyWithViews(dataset.snapshots, '-r', dataset.name.text);
  }

  /** Sends and receives run beside changes: they do not mount, and that is safe on both editions. */
  sendCommand(snapshot: ZfsName, base?: ZfsName, { asStored = false, raw = false } = {}): string[] {
    return [
      'zfs',
      'send',
      ...(raw ? ['-w'] : asStored ? ['-L', '-c'] : []),
      ...(base ? ['-i', base.text] : []),
      snapshot.text,
    ];
  }

  /** With `properties`, which only OpenZFS takes, the stream makes the dataset. */
  async receiveCommand(dataset: ZfsName, resumable: boolean, properties?: Record<string, string>): Promise<string[]> {
    const settable = Object.entries(properties ?? {}).filter(([key]) => !FIXED_BY_STREAM.includes(key));
    const into = properties ? await this.optionsFor(Object.fromEntries(settable)) : ['-F'];
    return ['zfs', 'receive', ...(resumable ? ['-s'] : []), '-u', ...into, dataset.text];
  }

  /** Runs `work` while no other change of this process runs, where changes must run one at a time. */
  exclusively<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.serialized(() => this.lastChange.then(work));
  }

  private async serialized<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.isSerialized.getStore() ?? (await this.edition()) === 'openzfs') return work();
    // The queue would run it in the context of whoever came before, and the log would name their request.
    return this.changes.add(AsyncLocalStorage.bind(() => this.isSerialized.run(true, work)));
  }

  /** Sharing is inherited: under a shared parent, a new dataset would be open to the parent's clients. */
  private async optionsFor(properties: Record<string, string>): Promise<string[]> {
    const unshared = { sharenfs: 'off', ...((await this.edition()) === 'openzfs' && { sharesmb: 'off' }) };
    return Object.entries({ ...unshared, ...properties }).flatMap(([key, value]) => ['-o', `${key}=${value}`]);
  }

  /** Never `destroy -R`, which would take an operator's own clones too. */
  private async destroyWithViews(snapshots: SnapshotInfo[], ...args: string[]): Promise<void> {
    await this.change('destroy', ...args).catch(async (error: unknown) => {
      if (isZfsError(error, 'busy')) await this.requireNoForeignHold(snapshots);
      tolerate('cloned')(error);
      for (const { name } of snapshots) await this.ensureViewGone(name);
      if (snapshots[0]) await this.dropPartialReceive(await this.find(snapshots[0].name.dataset));
      await this.change('destroy', ...args);
    });
  }

  /** Ours have been released by now. */
  private async requireNoForeignHold(doomed: SnapshotInfo[]): Promise<void> {
    const dataset = doomed[0] && (await this.find(doomed[0].name.dataset));
    const held = dataset?.snapshots.find(({ name, held }) => held && doomed.some((one) => one.name.text === name.text));
    if (!held) return;
    throw new StepFailed('refused', {
      message: 'Another program on the storage host holds a snapshot. An administrator must release it.',
      cause: `${held.name.text} has a hold that is not Shareflow's. See zfs holds, and zfs release.`,
    });
  }

  async release({ name, held }: SnapshotInfo): Promise<void> {
    if (held) await this.change('release', HOLD_TAG, name.text).catch(tolerate('not_held'));
  }

  private async requireRoomToMount(): Promise<void> {
    if ((await this.edition()) !== 'zfs-fuse' || this.uncountedMounts-- > 0) return;
    const mounts = (await this.executor.run(['cat', '/proc/self/mounts'])).match(/ fuse\.zfs /g)?.length ?? 0;
    this.uncountedMounts = Math.min(MOUNTS_BETWEEN_COUNTS, FUSE_MOUNT_LIMIT - mounts - 1);
    if (mounts >= FUSE_MOUNT_LIMIT) {
      const message = `The backend is full: zfs-fuse serves at most ${FUSE_MOUNT_LIMIT} file systems. OpenZFS has no such limit.`;
      throw new StepFailed('storage_full', { message });
    }
  }

  private async get(options: string[], name: ZfsName): Promise<DatasetInfo[]> {
    const properties = [...LISTED_PROPERTIES, ...((await this.edition()) === 'openzfs' ? OPENZFS_PROPERTIES : [])];
    const columns = ['-o', 'name,property,value,source', properties.join(',')];
    return parseListing(await this.run(['zfs', 'get', '-Hp', ...options, ...columns, name.text]));
  }

  private async change(...args: string[]): Promise<void> {
    const argv = ['zfs', ...args];
    const isFuse = (await this.edition()) === 'zfs-fuse';
    this.executor.log.info({ argv }, 'Changing ZFS');
    // A dataset stays busy for a moment after it is unmounted or unexported.
    await pRetry(() => (isFuse ? this.runInLine(argv) : this.run(argv)), {
      shouldRetry: ({ error }) => isZfsError(error, 'busy'),
      retries: 7,
      minTimeout: 5,
    });
  }

  /**
   * Parallel changes deadlock zfs-fuse. The file lock covers other processes, and commands that outlive a killed one.
   * The next change waits at that lock already, so that the daemon is never idle between two.
   */
  private async runInLine(argv: string[]): Promise<string> {
    const { outcome } = await this.serialized(async () => {
      const [before, started] = [this.lastChange, this.run(['flock', FUSE_LOCK_FILE, ...argv])];
      this.lastChange = started.catch(() => undefined);
      await before;
      return { outcome: started };
    });
    return outcome;
  }

  run(argv: string[]): Promise<string> {
    return this.executor.run(argv).catch((error: unknown) => {
      throw translate(error);
    });
  }

  start(argv: string[]): Streaming {
    const started = this.executor.start(argv);
    const exited = started.exited.catch((error: unknown) => {
      throw translate(error);
    });
    return { ...started, exited };
  }
}
