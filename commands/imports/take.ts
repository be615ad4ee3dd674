import { type Model, type ModelStatic } from 'sequelize';
import type { Requester } from '../../domain/actor.js';
import { backendOf } from '../../domain/hosts.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { microsecondText, parseUtc } from '../../domain/times.js';
import { AccessRule } from '../../models/access-rule.js';
import { exactly } from '../../models/columns.js';
import { ExportLocation } from '../../models/export-location.js';
import { ImportedShare } from '../../models/imported.js';
import type { Operation } from '../../models/operation.js';
import { ResourceLock } from '../../models/resource-lock.js';
import { ShareInstance } from '../../models/share-instance.js';
import { findShare, Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { requesterOf } from '../operations/lifecycle.js';
import { startOwning } from '../operations/ownership.js';
import { heldWithSnapshots } from '../quotas/holdings.js';
import { settle } from '../quotas/ledger.js';
import { startReplicating } from '../replicas/lifecycle.js';
import { passiveReplicasOf } from '../replicas/load.js';
import { advanceShare, concludeShare } from '../shares/load.js';
import { forgetRecords } from './give-back.js';
import { fingerprintOf, type ImportRows, type Stamps } from './rows.js';

type Import = Job<'importShare'>;

/** Its instances are in our pools, and its snapshots have their names on the storage. */
export interface PlacedShare extends ImportRows {
  /** Manila's `HOST@BACKEND`. */
  service: string;
  /** By instance. */
  storage: Record<string, string>;
}

/** Sequelize writes only milliseconds when it inserts. */
async function keepTimes(model: ModelStatic<Model>, rows: Stamps[]): Promise<void> {
  for (const { id, createdAt, updatedAt } of rows) {
    const times = { createdAt: exactly(createdAt), updatedAt: exactly(updatedAt) };
    await model.update(times, { where: { id }, silent: true });
  }
}

/** Records the share in the caller's transaction. What exists already counts even beyond its quota. */
export async function beginImport(requester: Requester, placed: PlacedShare): Promise<Operation> {
  const { instances, locations, rules, snapshots, locks, service, storage } = placed;
  const { id, purgeAt } = placed.share;
  // It enters the recycle bin with its timer, when this job has ended.
  await Share.create({ ...placed.share, purgeAt: null });
  await ShareInstance.bulkCreate(instances);
  await ExportLocation.bulkCreate(locations);
  await AccessRule.bulkCreate(rules);
  await Snapshot.bulkCreate(snapshots);
  await ResourceLock.bulkCreate(locks);
  await keepTimes(Share, [placed.share]);
  await keepTimes(ShareInstance, instances);
  await keepTimes(ExportLocation, locations);
  await keepTimes(AccessRule, rules);
  await keepTimes(Snapshot, snapshots);
  await keepTimes(ResourceLock, locks);

  const share = await findShare(id);
  if (!share) throw new RangeError(`Share ${id} has no active instance.`);
  await settle({ after: await heldWithSnapshots(share) });
  return startOwning(requester, 'importShare', share, {
    ...share.instance.ref,
    copies: instances.map(({ id: instanceId, pool }) => ({
      instanceId,
      backend: backendOf(pool ?? ''),
      location: storage[instanceId] ?? '',
    })),
    service,
    fingerprint: fingerprintOf(placed),
    purgeAt: purgeAt ? microsecondText(purgeAt) : null,
  });
}

export function markImported(job: Import): Promise<void> {
  return advanceShare(job, async ({ id: shareId }, operation) => {
    const { service, fingerprint } = job.input;
    await ShareInstance.update({ provisioned: true }, { where: { shareId }, silent: true });
    await ImportedShare.upsert({ shareId, service, fingerprint });
    await operation.update({ committed: true });
  });
}

/** It is still Manila's, so nothing of it stays here. */
export function failImport(site: Site, job: Import): Promise<void> {
  return concludeShare(site, job, forgetRecords);
}

export function finishImport(site: Site, job: Import): Promise<void> {
  return concludeShare(site, job, async (share, operation) => {
    const [requester, { id: shareId }] = [requesterOf(operation, site), share];
    await ShareInstance.update({ status: 'available' }, { where: { shareId }, silent: true });
    for (const replica of await passiveReplicasOf(shareId))
      await startReplicating(requester, Object.assign(replica, { share }));
    if (job.input.purgeAt === null) return;
    const deadline = parseUtc(job.input.purgeAt);
    await Share.update({ purgeAt: exactly(deadline) }, { where: { id: shareId } });
    await startOwning(requester, 'purgeShare', share, {}, { deadline, admission: 'inherited' });
  });
}
