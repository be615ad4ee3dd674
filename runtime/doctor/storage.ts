// Promise 4: storage matches the database.
import { join } from 'node:path';
import { exportNameOf, grantsOf } from '../../activities/exports.js';
import { reach } from '../../activities/storage.js';
import { messageOf } from '../../domain/errors.js';
import { backendOf } from '../../domain/hosts.js';
import { GIB } from '../../domain/values.js';
import type { MoverOptions } from '../../drivers/mover/mounts.js';
import type { Backend, StoredVolume } from '../../drivers/share-driver.js';
import { AccessRule } from '../../models/access-rule.js';
import { query } from '../../models/database.js';
import { ShareInstance } from '../../models/share-instance.js';
import { Snapshot } from '../../models/snapshot.js';

interface Records {
  instances: ShareInstance[];
  snapshots: Snapshot[];
  rules: AccessRule[];
  /** Shares that an operation is changing, of which nothing certain can be said. */
  changing: Set<string>;
}

async function readRecords(): Promise<Records> {
  const changing = await query<{ id: string }>(
    `SELECT coalesce(share_id::text, resource_id) AS id FROM operations LEFT JOIN snapshots ON snapshots.id::text = resource_id
      WHERE finished_at IS NULL AND deadline IS NULL`,
  );
  return {
    instances: await ShareInstance.findAll({ include: ['share', 'shareType'] }),
    snapshots: await Snapshot.findAll(),
    rules: await AccessRule.findAll(),
    changing: new Set(changing.map(({ id }) => id)),
  };
}

function* compareSnapshots(instance: ShareInstance, volume: StoredVolume, records: Records): Generator<string> {
  const recorded = records.snapshots.filter(({ shareId }) => shareId === instance.shareId);
  for (const { id, status, providerLocation } of recorded) {
    if (status === 'available' && !volume.snapshots.some(({ name }) => name === providerLocation)) {
      yield `snapshot ${id} is missing from ${volume.location}`;
    }
  }
  for (const { name, held } of volume.snapshots) {
    if (!recorded.some(({ providerLocation }) => providerLocation === name))
      yield `${volume.location} has the stray snapshot ${name}`;
    else if (held) yield `the snapshot ${name} of ${volume.location} has a hold`;
  }
}

function* compareInstance(
  instance: ShareInstance,
  backend: Backend,
  volume: StoredVolume | undefined,
  exported: string | undefined,
  records: Records,
): Generator<string> {
  const what = `share ${instance.shareId}`;
  if (!instance.provisioned) {
    if (volume) yield `${what} was never made, but ${volume.location} exists`;
    return;
  }
  // A failed delete may have got any part of the way.
  if (instance.status === 'error_deleting') return;
  if (!volume) {
    yield `${what} has no storage on backend ${backend.name}`;
    return;
  }
  if (!volume.mounted) yield `${volume.location} of ${what} is not mounted`;
  if (volume.sizeBytes !== undefined && Math.floor(volume.sizeBytes / GIB) !== instance.share.size) {
    yield `${what} has ${instance.share.size} GiB, but ${volume.location} is limited to ${volume.sizeBytes} bytes`;
  }
  yield* compareSnapshots(instance, volume, records);

  const stored = reach(instance, backend);
  const grants = grantsOf(
    stored,
    records.rules.filter(({ shareId }) => shareId === instance.shareId),
  );
  const wanted =
    grants.length === 0
      ? undefined
      : backend.exporter.describe({ id: instance.id, name: exportNameOf(stored), directory: volume.directory, grants });
  if (wanted !== exported)
    yield `the export of ${what} ${exported === undefined ? 'is missing' : 'differs from its access rules'}`;
}

async function checkBackend(backend: Backend): Promise<string[]> {
  const [volumes, exports, records] = await Promise.all([
    backend.driver.inventory(),
    backend.exporter.inventory(),
    readRecords(),
  ]);
  const here = records.instances.filter(({ pool }) => pool !== null && backendOf(pool) === backend.name);
  const byId = new Map(volumes.map((volume) => [volume.id, volume]));
  const [known, knownHere] = [new Set(records.instances.map(({ id }) => id)), new Set(here.map(({ id }) => id))];
  return [
    ...volumes
      .filter((volume) => !knownHere.has(volume.id) || byId.get(volume.id) !== volume)
      .map(({ location }) => `${location} belongs to no share`),
    // Backends may share an NFS server, so an export need not be this backend's.
    ...[...exports.keys()].filter((id) => !known.has(id)).map((id) => `the export ${id} belongs to no share`),
    ...here
      .filter(({ shareId }) => !records.changing.has(shareId))
      .flatMap((instance) => [
        ...compareInstance(instance, backend, byId.get(instance.id), exports.get(instance.id), records),
      ]),
  ];
}

async function checkMoverMounts({ executor, mountLocation }: MoverOptions): Promise<string[]> {
  const paths = (await executor.run(['cat', '/proc/self/mounts'])).split('\n').map((line) => line.split(' ')[1] ?? '');
  const ids = paths.flatMap(
    (path) => /[0-9a-f-]{36}$/.exec(path)?.filter((id) => path === join(mountLocation, id)) ?? [],
  );
  const { instances, changing } = await readRecords();
  const inUse = (id: string): boolean =>
    instances.some((instance) => instance.id === id && changing.has(instance.shareId));
  return ids.filter((id) => !inUse(id)).map((id) => `the data mover left ${join(mountLocation, id)} mounted`);
}

async function checkPrivateData(): Promise<string[]> {
  const rows = await query<{ backend: string; id: string }>(
    'SELECT DISTINCT backend, entity_id AS id FROM driver_private_data WHERE NOT EXISTS (SELECT FROM share_instances WHERE id::text = entity_id)',
  );
  return rows.map(({ backend, id }) => `backend ${backend} has private data for ${id}, which is gone`);
}

export async function checkStorage(backends: Backend[], mover: MoverOptions): Promise<string[]> {
  const unreachable = (what: string) => (error: unknown) => [`${what} cannot be checked: ${messageOf(error)}`];
  const checks = [
    ...backends.map((backend) => checkBackend(backend).catch(unreachable(`backend ${backend.name}`))),
    checkMoverMounts(mover).catch(unreachable('the data mover')),
    checkPrivateData(),
  ];
  return (await Promise.all(checks)).flat();
}
