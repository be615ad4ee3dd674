// Promise 4: storage matches the database.
import { join } from 'node:path';
import PQueue from 'p-queue';
import { snapshotExportId, snapshotGrantsOf, wantedExport } from '../../activities/access-rules/exports.js';
import { exportsOf } from '../../activities/servers/index.js';
import { hasWrongSize } from '../../activities/services/index.js';
import { reach, type Stored } from '../../activities/storage.js';
import { leftoverIds } from '../../commands/clean-up/leftovers.js';
import { isWrittenOff } from '../../commands/services/services.js';
import { backupOfSnapshot, isInternalSnapshot, mirrorTargetOf, STORE_ENTITY } from '../../domain/backups.js';
import { backendOf } from '../../domain/hosts.js';
import { isUuid } from '../../domain/values.js';
import type { MoverOptions } from '../../drivers/mover/mounts.js';
import type { Backend, StoredVolume } from '../../drivers/share-driver.js';
import { query } from '../../models/database.js';
import { SetAside } from '../../models/set-aside.js';
import { ShareInstance } from '../../models/share-instance.js';
import { unchecked } from './findings.js';
import {
  exportablesAmong,
  foldersAmong,
  instancesByPool,
  instancesIn,
  readChanging,
  type ShareRecords,
} from './records.js';
import { checkServers } from './servers.js';

const BACKENDS_AT_ONCE = 4;

export type OnProgress = (checked: number, total: number) => void;

function* compareSnapshots(
  stored: Stored,
  volume: StoredVolume,
  exports: Map<string, string>,
  records: ShareRecords,
): Generator<string> {
  const { instance, backend } = stored;
  const { snapshots: recorded } = records;
  for (const { id, status, providerLocation } of recorded) {
    if (
      status === 'available' &&
      instance.replicaState !== 'out_of_sync' &&
      !volume.snapshots.some(({ name }) => name === providerLocation)
    ) {
      yield `snapshot ${id} is missing from ${volume.location}`;
    }
  }
  // A passive replica has whatever the active one had at its last sync.
  for (const { name, released, viewDirectory } of instance.active ? volume.snapshots : []) {
    const target = mirrorTargetOf(name);
    if (instance.share.replicaCount > 0 && records.instances.some(({ id }) => id === target)) continue;
    const snapshot = recorded.find(({ providerLocation }) => providerLocation === name);
    const isBase = records.backups.some(({ id, completedAt }) => id === backupOfSnapshot(name) && completedAt);
    const isTheirs = released === true || (instance.share.adopted && !isInternalSnapshot(name));
    if (!snapshot && !isBase && !isTheirs) yield `${volume.location} has the stray snapshot ${name}`;
    if (!snapshot || snapshot.status === 'error_deleting') continue;
    const grants = snapshotGrantsOf(
      stored,
      snapshot,
      records.rules.filter(({ snapshotId }) => snapshotId === snapshot.id),
    );
    const id = snapshotExportId(instance.id, snapshot.id);
    const wanted =
      grants.length === 0
        ? undefined
        : backend.exporter.describe({ id, name: snapshot.id, directory: viewDirectory ?? '', grants });
    // A view without an export may be open for a download.
    if (wanted !== exports.get(id)) yield `the export of snapshot ${snapshot.id} differs from its access rules`;
  }
}

function* compareInstance(
  instance: ShareInstance,
  backend: Backend,
  volume: StoredVolume | undefined,
  exports: Map<string, string>,
  records: ShareRecords,
): Generator<string> {
  const what = `share ${instance.shareId}`;
  if (!instance.active && instance.restriction !== null) return;
  // A failed delete may have got any part of the way.
  if (instance.status === 'error_deleting') return;
  if (!instance.provisioned) {
    // A former active replica keeps what it had sent, until its first sync has gone on from there.
    if (volume && !(instance.isPassiveReplica && instance.status === 'available'))
      yield `${what} was never made, but ${volume.location} exists`;
    return;
  }
  if (!volume) {
    yield `${what} has no storage on backend ${backend.name}`;
    return;
  }
  if (!volume.mounted) yield `${volume.location} of ${what} is not mounted`;
  if (volume.exportsItself) yield `${volume.location} of ${what} has sharenfs on, which follows no access rule`;
  if (hasWrongSize(instance, volume)) {
    yield `${what} has ${instance.share.size} GiB, but ${volume.location} is limited to ${volume.sizeBytes ?? 0} bytes`;
  }
  const stored = reach(instance, backend);
  yield* compareSnapshots(stored, volume, exports, records);

  const exported = exports.get(instance.id);
  const wanted = wantedExport(stored, volume.directory, records.rules);
  if (wanted !== exported)
    yield `the export of ${what} ${exported === undefined ? 'is missing' : 'differs from its access rules'}`;
}

/** It holds one backend's inventory in memory, and the records of some of its shares. */
async function checkBackend(backend: Backend, pools: string[], onShares: (count: number) => void): Promise<string[]> {
  if (await isWrittenOff(backend.name)) return [];
  const setAside = (await SetAside.findAll({ where: { backend: backend.name } })).map(({ location }) => location);
  const [volumes, exports, changing] = await Promise.all([
    backend.driver.inventory(),
    exportsOf(backend),
    readChanging(),
  ]);
  const byId = new Map(volumes.map((volume) => [volume.id, volume]));
  const [here, differences]: [Set<string>, string[]] = [new Set(), []];
  for (const pool of pools.filter((name) => backendOf(name) === backend.name)) {
    for await (const batch of instancesIn(pool)) {
      for (const { instance, records } of batch) {
        const { id, shareId } = instance;
        here.add(id);
        if (!changing.has(shareId) && !changing.has(id))
          differences.push(...compareInstance(instance, backend, byId.get(id), exports, records));
      }
      onShares(batch.length);
    }
  }
  const unclaimed = volumes.filter((one) => !(here.has(one.id) || changing.has(one.id)) || byId.get(one.id) !== one);
  const folders = await foldersAmong(unclaimed.map(({ id }) => id));
  // Backends may share an NFS server, so an export need not be this backend's.
  const others = [...exports.keys()].filter((id) => !here.has(id));
  const [known, leftovers] = [await exportablesAmong(others.flatMap((id) => id.split('.'))), await leftoverIds()];
  return [
    ...(await checkServers(backend)),
    ...unclaimed
      .filter(({ id, location }) => !folders.has(id) && !setAside.includes(location))
      .map(({ location }) => `${location} belongs to no share`),
    ...others
      .filter((id) => !id.split('.').every((part) => known.has(part)) && !leftovers.some((left) => id.startsWith(left)))
      .map((id) => `the export ${id} belongs to no share`),
    ...differences,
  ];
}

async function checkMoverMounts({ executor, mountLocation }: MoverOptions): Promise<string[]> {
  const paths = (await executor.run(['cat', '/proc/self/mounts'])).split('\n').map((line) => line.split(' ')[1] ?? '');
  const ids = paths.flatMap(
    (path) => /[0-9a-f-]{36}$/.exec(path)?.filter((id) => path === join(mountLocation, id)) ?? [],
  );
  const [instances, changing] = [
    await ShareInstance.findAll({ where: { id: ids.filter(isUuid) } }),
    await readChanging(),
  ];
  const inUse = (id: string): boolean =>
    changing.has(id) || instances.some((instance) => instance.id === id && changing.has(instance.shareId));
  return ids.filter((id) => !inUse(id)).map((id) => `the data mover left ${join(mountLocation, id)} mounted`);
}

async function checkPrivateData(): Promise<string[]> {
  const rows = await query<{ backend: string; id: string }>(
    `WITH unowned AS MATERIALIZED (
       SELECT DISTINCT backend, entity_id FROM driver_private_data
        WHERE NOT EXISTS (SELECT FROM share_instances WHERE id::text = entity_id)
          AND NOT EXISTS (SELECT FROM backups WHERE id::text = entity_id) AND entity_id <> $1)
     SELECT backend, entity_id AS id FROM unowned
      WHERE NOT EXISTS (SELECT FROM operations WHERE finished_at IS NULL AND strpos(input::text, entity_id) > 0)`,
    [STORE_ENTITY],
  );
  return rows.map(({ backend, id }) => `backend ${backend} has private data for ${id}, which is gone`);
}

export async function checkStorage(
  backends: Backend[],
  mover: MoverOptions,
  onProgress: OnProgress = () => undefined,
): Promise<string[]> {
  const sizes = await instancesByPool();
  const total = [...sizes.values()].reduce((sum, count) => sum + count, 0);
  let checked = 0;
  const ofBackend = (backend: Backend) => () =>
    checkBackend(backend, [...sizes.keys()], (count) => onProgress((checked += count), total)).catch(
      unchecked(`backend ${backend.name}`),
    );
  const checks = [
    new PQueue({ concurrency: BACKENDS_AT_ONCE }).addAll(backends.map(ofBackend)).then((each) => each.flat()),
    checkMoverMounts(mover).catch(unchecked('the data mover')),
    checkPrivateData(),
  ];
  return (await Promise.all(checks)).flat();
}
