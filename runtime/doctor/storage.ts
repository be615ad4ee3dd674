// Promise 4: storage matches the database.
import { join } from 'node:path';
import { snapshotExportId, snapshotGrantsOf, wantedExport } from '../../activities/access-rules/exports.js';
import { exportsOf } from '../../activities/servers/index.js';
import { hasWrongSize } from '../../activities/services/index.js';
import { reach, type Stored } from '../../activities/storage.js';
import { leftoverIds } from '../../commands/clean-up/leftovers.js';
import { isWrittenOff } from '../../commands/services/services.js';
import { backupOfSnapshot, isInternalSnapshot, mirrorTargetOf, STORE_ENTITY } from '../../domain/backups.js';
import { backendOf } from '../../domain/hosts.js';
import type { MoverOptions } from '../../drivers/mover/mounts.js';
import type { Backend, StoredVolume } from '../../drivers/share-driver.js';
import { AccessRule } from '../../models/access-rule.js';
import { Backup } from '../../models/backup.js';
import { query } from '../../models/database.js';
import { SetAside } from '../../models/set-aside.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareServer } from '../../models/share-server.js';
import { Snapshot } from '../../models/snapshot.js';
import { unchecked } from './findings.js';
import { checkServers } from './servers.js';

interface Records {
  instances: ShareInstance[];
  snapshots: Snapshot[];
  rules: AccessRule[];
  /** Shares that an operation is changing, of which nothing certain can be said. */
  changing: Set<string>;
  /** What a clean-up is yet to deal with. */
  leftovers: string[];
  backups: Backup[];
  folders: string[];
}

async function readRecords(): Promise<Records> {
  const changing = await query<{ id: string }>(
    `SELECT unnest(ARRAY[resource_id, share_id::text, input->>'shareId', input->>'scratchId', input#>>'{restoration,scratchId}']) AS id
       FROM operations LEFT JOIN snapshots ON snapshots.id::text = resource_id 
      WHERE finished_at IS NULL AND deadline IS NULL AND kind <> 'cleanUp'

     UNION ALL SELECT share_id::text FROM share_instances WHERE status IN ('server_migrating', 'migrating_to')
     UNION ALL SELECT share_id::text FROM snapshots WHERE operation_id IS NOT NULL`,
  );
  const leftovers = await leftoverIds();
  return {
    leftovers,
    instances: await ShareInstance.findAll({ include: ['share', 'shareType', 'server'] }),
    folders: [
      ...(await ShareServer.findAll()).map(({ identifier }) => identifier),
      ...(await ShareGroup.findAll()).map(({ id }) => id),
    ],
    snapshots: await Snapshot.findAll(),
    rules: await AccessRule.findAll(),
    backups: await Backup.findAll(),
    changing: new Set([...changing.map(({ id }) => id), ...leftovers]),
  };
}

function* compareSnapshots(
  stored: Stored,
  volume: StoredVolume,
  exports: Map<string, string>,
  records: Records,
): Generator<string> {
  const { instance, backend } = stored;
  const recorded = records.snapshots.filter(({ shareId }) => shareId === instance.shareId);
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
  records: Records,
): Generator<string> {
  const what = `share ${instance.shareId}`;
  if (!instance.active && instance.restriction !== null) return;
  if (!instance.provisioned) {
    // A former active replica keeps what it had sent, until its first sync has gone on from there.
    if (volume && !(instance.isPassiveReplica && instance.status === 'available'))
      yield `${what} was never made, but ${volume.location} exists`;
    return;
  }
  // A failed delete may have got any part of the way.
  if (instance.status === 'error_deleting') return;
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
  const wanted = wantedExport(
    stored,
    volume.directory,
    records.rules.filter(({ shareId }) => shareId === instance.shareId),
  );
  if (wanted !== exported)
    yield `the export of ${what} ${exported === undefined ? 'is missing' : 'differs from its access rules'}`;
}

async function checkBackend(backend: Backend): Promise<string[]> {
  if (await isWrittenOff(backend.name)) return [];
  const setAside = (await SetAside.findAll({ where: { backend: backend.name } })).map(({ location }) => location);
  const [volumes, exports, records] = await Promise.all([
    backend.driver.inventory(),
    exportsOf(backend),
    readRecords(),
  ]);
  const here = records.instances.filter(({ pool }) => pool !== null && backendOf(pool) === backend.name);
  const byId = new Map(volumes.map((volume) => [volume.id, volume]));
  const [known, knownHere] = [
    new Set([...records.instances, ...records.snapshots].map(({ id }) => id)),
    new Set(here.map(({ id }) => id)),
  ];
  return [
    ...(await checkServers(backend)),
    ...volumes
      .filter(({ id, location }) => !records.folders.includes(id) && !setAside.includes(location))
      .filter(
        (volume) => !(knownHere.has(volume.id) || records.changing.has(volume.id)) || byId.get(volume.id) !== volume,
      )
      .map(({ location }) => `${location} belongs to no share`),
    // Backends may share an NFS server, so an export need not be this backend's.
    ...[...exports.keys()]
      .filter(
        (id) =>
          !id.split('.').every((part) => known.has(part)) && !records.leftovers.some((left) => id.startsWith(left)),
      )
      .map((id) => `the export ${id} belongs to no share`),
    ...here
      .filter(({ id, shareId }) => !records.changing.has(shareId) && !records.changing.has(id))
      .flatMap((instance) => [...compareInstance(instance, backend, byId.get(instance.id), exports, records)]),
  ];
}

async function checkMoverMounts({ executor, mountLocation }: MoverOptions): Promise<string[]> {
  const paths = (await executor.run(['cat', '/proc/self/mounts'])).split('\n').map((line) => line.split(' ')[1] ?? '');
  const ids = paths.flatMap(
    (path) => /[0-9a-f-]{36}$/.exec(path)?.filter((id) => path === join(mountLocation, id)) ?? [],
  );
  const { instances, changing } = await readRecords();
  const inUse = (id: string): boolean =>
    changing.has(id) || instances.some((instance) => instance.id === id && changing.has(instance.shareId));
  return ids.filter((id) => !inUse(id)).map((id) => `the data mover left ${join(mountLocation, id)} mounted`);
}

async function checkPrivateData(): Promise<string[]> {
  const rows = await query<{ backend: string; id: string }>(
    `SELECT DISTINCT backend, entity_id AS id FROM driver_private_data
      WHERE entity_id NOT IN (SELECT id::text FROM share_instances UNION ALL SELECT id::text FROM backups)
        AND entity_id <> $1
        AND NOT EXISTS (SELECT FROM operations WHERE finished_at IS NULL AND strpos(input::text, entity_id) > 0)`,
    [STORE_ENTITY],
  );
  return rows.map(({ backend, id }) => `backend ${backend} has private data for ${id}, which is gone`);
}

export async function checkStorage(backends: Backend[], mover: MoverOptions): Promise<string[]> {
  const checks = [
    ...backends.map((backend) => checkBackend(backend).catch(unchecked(`backend ${backend.name}`))),
    checkMoverMounts(mover).catch(unchecked('the data mover')),
    checkPrivateData(),
  ];
  return (await Promise.all(checks)).flat();
}
