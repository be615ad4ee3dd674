import { isInternalSnapshot, mirrorTargetOf } from '../../domain/backups.js';
import { Unavailable } from '../../domain/errors.js';
import { failedFor, StepFailed } from '../../domain/failures.js';
import type { Metadata } from '../../domain/values.js';
import { VolumeInUse } from '../share-driver.js';
import { isZfsError, namesListedIn, tolerate } from './errors.js';
import { type DatasetInfo, LISTED_PROPERTIES, OPENZFS_PROPERTIES, parseListing, type SnapshotInfo } from './listing.js';
import { ZfsName } from './names.js';
import { inTheWay, StillBusy } from './neighbours.js';
import { parseOwnProperties, viewable } from './properties.js';
import { ZfsRunner } from './runner.js';
import { outwaitChanges } from './stragglers.js';

const HOLD_TAG = 'shareflow';
/** zfs-fuse hangs for good at its 1,001st mount. The margin is for mounts that are under way. */
const FUSE_MOUNT_LIMIT = 950;

const MOUNTS_BETWEEN_COUNTS = 10;

const FIXED_BY_STREAM = ['casesensitivity', 'normalization', 'utf8only'];

const settable = (properties: Metadata): Metadata =>
  Object.fromEntries(Object.entries(properties).filter(([key]) => !FIXED_BY_STREAM.includes(key)));

/** How far below a configured root datasets are looked for. */
export const MAX_DEPTH = 16;

/** The datasets and snapshots of one host. */
export class Zfs extends ZfsRunner {
  private uncountedMounts = 0;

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

  /** For a removal, which would miss what a dead worker's command has yet to make. */
  async findAtRest(name: ZfsName): Promise<DatasetInfo | undefined> {
    await outwaitChanges(this, name);
    return this.find(name);
  }

  /** The children of `parent` that have a user property of their own with this value. */
  async withMark(parent: ZfsName, mark: string, value: string): Promise<ZfsName[]> {
    const rows = await this.run(['zfs', 'get', '-H', '-d', '1', '-s', 'local', '-o', 'value,name', mark, parent.text]);
    return rows
      .split('\n')
      .flatMap((row) => (row.startsWith(`${value}\t`) ? ZfsName.parse(row.slice(value.length + 1)) : []));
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

  /** Succeeds if the pool can be used. A suspended one still answers questions about its datasets. */
  async probe(root: ZfsName): Promise<void> {
    const script = 'zpool list -H -o health "$0" && zfs get -H -o value type "$0"';
    const [health = ''] = (await this.executor.runAhead(['sh', '-c', script, root.pool])).split('\n');
    if (!['ONLINE', 'DEGRADED'].includes(health)) throw new Unavailable(`The ZFS pool ${root.pool} is ${health}.`);
  }

  async ownProperties(name: ZfsName): Promise<Metadata> {
    return parseOwnProperties(await this.run(['zfs', 'get', '-Hp', '-o', 'source,property,value', 'all', name.text]));
  }

  /** Only OpenZFS can tell. It counts what has reached the disk, so the pool writes what it has in memory first. */
  async isWrittenSince(snapshot: ZfsName): Promise<boolean> {
    await this.run(['zpool', 'sync', snapshot.pool]);
    const property = `written@${snapshot.snapshotName ?? ''}`;
    return (await this.run(['zfs', 'get', '-Hp', '-o', 'value', property, snapshot.dataset.text])).trim() !== '0';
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

  async clone(snapshot: ZfsName, name: ZfsName, properties: Metadata): Promise<void> {
    await this.requireRoomToMount();
    await this.change('clone', ...(await this.optionsFor(settable(properties))), snapshot.text, name.text);
  }

  /** The clone gets its origin's snapshots up to the one that it is of, and the origin becomes its clone. */
  promote(clone: ZfsName): Promise<void> {
    return this.change('promote', clone.text);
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

  /** For a snapshot that nobody will miss. One of our own that others hold, or have cloned, goes when they let go. */
  async discardSnapshot(snapshot: SnapshotInfo): Promise<void> {
    if (snapshot.doomed) return;
    await this.destroySnapshot(snapshot).catch(async (error: unknown) => {
      if (!failedFor(error, 'in_the_way')) {
        tolerate('missing')(error);
        return;
      }
      if (isInternalSnapshot(snapshot.name.snapshotName ?? '')) await this.change('destroy', '-d', snapshot.name.text);
    });
  }

  /** Returns the path of a clone of the snapshot. */
  async ensureView(snapshot: ZfsName, properties: Metadata = { readonly: 'on' }): Promise<string> {
    const isOpenZfs = (await this.edition()) === 'openzfs';
    const ofOrigin = isOpenZfs ? await this.ownProperties(snapshot.dataset).catch(tolerate('missing')) : {};
    await this.clone(snapshot, snapshot.view, { ...viewable(ofOrigin), ...properties }).catch(
      tolerate('exists', 'missing'),
    );
    const view = await this.find(snapshot.view);
    if (!view) throw new StepFailed('storage_missing', { cause: `The snapshot ${snapshot.text} does not exist.` });
    await this.stopSharing(view);
    if (!view.mounted) await this.mount(view.name);
    return view.mountpoint;
  }

  /** The snapshots are of one dataset, which a command that makes a view names too. */
  async ensureViewsGone(snapshots: ZfsName[]): Promise<void> {
    if (snapshots[0]) await outwaitChanges(this, snapshots[0].dataset);
    for (const snapshot of snapshots) {
      const view = await this.find(snapshot.view);
      if (view) await this.destroy(view);
    }
  }

  /** A view that somebody has open is theirs to close. */
  closeView(snapshot: ZfsName): Promise<void> {
    return this.ensureViewsGone([snapshot]).catch((error: unknown) => {
      if (!(error instanceof StillBusy || failedFor(error, 'in_the_way'))) tolerate('missing')(error);
    });
  }

  /** Fails if there is a later snapshot. */
  rollback(snapshot: ZfsName): Promise<void> {
    return this.change('rollback', snapshot.text).catch((error: unknown) => {
      const [later] = isZfsError(error, 'later') ? namesListedIn(error) : [];
      throw later ? inTheWay(later.includes('#') ? 'bookmark' : 'snapshot', later) : error;
    });
  }

  async destroy(dataset: Pick<DatasetInfo, 'name' | 'snapshots' | 'hasChildren'>): Promise<void> {
    if (dataset.hasChildren) {
      throw new StepFailed('refused', {
        cause: `${dataset.name.text} holds datasets that are not ours. Move them out.`,
      });
    }
    // `destroy -r` would take the other snapshots before it met the hold.
    await this.requireNoForeignHold(dataset.snapshots);
    await this.destroyWithViews(dataset.snapshots, '-r', dataset.name.text);
  }

  /** The clones of a dataset's snapshots, except our views. */
  async clonesOf({ name, snapshots }: Pick<DatasetInfo, 'name' | 'snapshots'>): Promise<string[]> {
    if (snapshots.length === 0) return [];
    const isOpenZfs = (await this.edition()) === 'openzfs';
    const asked = isOpenZfs ? ['-d', '1', 'clones', name.text] : ['-r', 'origin', name.pool];
    const rows = (await this.run(['zfs', 'get', '-H', '-o', 'name,value', ...asked])).split('\n');
    const clones = rows.flatMap((row) => {
      const [own = '', value = ''] = row.split('\t');
      if (isOpenZfs) return value.split(',').filter((clone) => clone.includes('/'));
      return value.startsWith(`${name.text}@`) ? own : [];
    });
    return clones.filter((clone) => !snapshots.some((snapshot) => snapshot.name.view.text === clone));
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

  /** With `properties`, which only OpenZFS takes, the stream makes the dataset. `forced` destroys later snapshots. */
  async receiveCommand(
    into: ZfsName,
    { resumable, forced, properties }: { resumable: boolean; forced: boolean; properties?: Metadata },
  ): Promise<string[]> {
    const options = properties ? await this.optionsFor(settable(properties)) : forced ? ['-F'] : [];
    return ['zfs', 'receive', ...(resumable ? ['-s'] : []), '-u', ...options, into.text];
  }

  /** Sharing is inherited: under a shared parent, a new dataset would be open to the parent's clients. */
  private async optionsFor(properties: Record<string, string>): Promise<string[]> {
    const unshared = { sharenfs: 'off', ...((await this.edition()) === 'openzfs' && { sharesmb: 'off' }) };
    return Object.entries({ ...unshared, ...properties }).flatMap(([key, value]) => ['-o', `${key}=${value}`]);
  }

  /** Never `destroy -R`, which would take an operator's own clones too. */
  private async destroyWithViews(snapshots: SnapshotInfo[], ...args: string[]): Promise<void> {
    const attempt = (): Promise<void> =>
      this.change('destroy', ...args).catch(async (error: unknown) => {
        if (!isZfsError(error, 'busy')) throw error;
        await this.requireNoForeignHold(snapshots.map((snapshot) => ({ ...snapshot, held: true })));
        throw new StillBusy(error.message);
      });
    await attempt().catch(async (error: unknown) => {
      tolerate('cloned')(error);
      await this.ensureViewsGone(snapshots.map(({ name }) => name));
      if (snapshots[0]) await this.dropPartialReceive(await this.find(snapshots[0].name.dataset));
      await attempt().catch((again: unknown) => {
        throw isZfsError(again, 'cloned') ? inTheWay('clone', namesListedIn(again).at(-1) ?? '') : again;
      });
    });
  }

  /** Releases ours on the way. */
  async requireNoForeignHold(doomed: SnapshotInfo[]): Promise<void> {
    const suspects = doomed.filter(({ held }) => held);
    for (const snapshot of suspects) await this.release(snapshot);
    const dataset = suspects[0] && (await this.find(suspects[0].name.dataset));
    const held = dataset?.snapshots.find(({ guid, held }) => held && suspects.some((one) => one.guid === guid));
    if (held) throw inTheWay('hold', held.name.text);
  }

  async release({ name, held }: SnapshotInfo): Promise<void> {
    // We hold no other kind.
    if (held && mirrorTargetOf(name.snapshotName))
      await this.change('release', HOLD_TAG, name.text).catch(tolerate('not_held'));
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
}
