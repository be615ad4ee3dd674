import type { Actor } from '../../domain/actor.js';
import { Busy, Invalid } from '../../domain/errors.js';
import type { Job } from '../../domain/operations.js';
import { requireShareAllows, type SnapshotStatus } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import type { Metadata } from '../../domain/values.js';
import { transaction } from '../../models/database.js';
import { findShare, Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { requireMetadataAllowed } from '../metadata.js';
import { disown, ownerSteps, startOwning } from '../operations/ownership.js';
import { heldBySnapshot } from '../quota/holdings.js';
import { charge, settle } from '../quota/ledger.js';
import { changeShare } from '../shares/load.js';
import { lockSnapshot, lockSnapshotFor } from './load.js';

export interface SnapshotChanges {
  name?: string | null;
  description?: string | null;
}

export interface NewSnapshot extends SnapshotChanges {
  share_id: string;
  metadata?: Metadata;
}

const { conclude } = ownerSteps(async (id) => (await lockSnapshot(id))?.snapshot ?? null);

export function createSnapshot(
  actor: Actor,
  { share_id, name, description, metadata = {} }: NewSnapshot,
): Promise<Snapshot> {
  return changeShare(actor, share_id, 'snapshot', async (share) => {
    if (!share.features.snapshots) throw new Invalid(`Share ${share.id} is of a type without snapshot_support.`);
    requireMetadataAllowed(actor, {}, metadata);
    const { id: shareId, projectId, size, protocol } = share;
    // An administrator's snapshot of a tenant's share is the tenant's.
    const userId = projectId === actor.projectId ? actor.userId : share.userId;
    const snapshot = await Snapshot.create({
      shareId,
      projectId,
      userId,
      name,
      description,
      size,
      protocol,
      metadata,
      status: 'creating',
    });
    await startOwning(actor, 'createSnapshot', snapshot, share.instance.ref);
    await charge(actor, { after: heldBySnapshot(share, snapshot) });
    return snapshot;
  });
}

export function updateSnapshot(actor: Actor, id: string, changes: SnapshotChanges): Promise<Snapshot> {
  return transaction(async () => (await lockSnapshotFor(actor, id)).snapshot.update(changes));
}

/** Refuses while a new share is still being filled from one of these snapshots. */
export async function requireNoCopyUnderWay(snapshotIds: string[]): Promise<void> {
  const child = await Share.findOne({
    where: { snapshotId: snapshotIds },
    include: { association: 'instance', where: { status: 'creating' } },
  });
  if (child) throw new Busy(`A share is still being created from snapshot ${child.snapshotId ?? ''}.`);
}

export function deleteSnapshot(actor: Actor, id: string, { force = false } = {}): Promise<void> {
  return transaction(async () => {
    const { snapshot, share } = await lockSnapshotFor(actor, id);
    if (!force && !['available', 'error', 'error_deleting'].includes(snapshot.status)) {
      throw new Invalid(`Cannot delete snapshot ${id} while its status is ${snapshot.status}.`);
    }
    // Not even by force: a migration would carry the snapshot to a place where nothing deletes it.
    if (!force || share.status === 'migrating') requireShareAllows(share, 'delete a snapshot of');
    await requireNoCopyUnderWay([id]);
    await snapshot.update({ status: 'deleting' });
    await startOwning(actor, 'deleteSnapshot', snapshot, share.instance.ref);
  });
}

export function resetSnapshotStatus(actor: Actor, id: string, status: SnapshotStatus): Promise<void> {
  return transaction(async () => {
    const { snapshot } = await lockSnapshotFor(actor, id);
    await disown(actor.site, snapshot);
    await snapshot.update({ status });
  });
}

export function finishSnapshotCreation(site: Site, job: Job, providerLocation: string): Promise<void> {
  return conclude(site, job, (snapshot) => snapshot.update({ status: 'available', providerLocation }));
}

export function finishSnapshotDeletion(site: Site, job: Job): Promise<void> {
  return conclude(site, job, async (snapshot) => {
    const share = await findShare(snapshot.shareId);
    await snapshot.destroy();
    if (share) await settle({ before: heldBySnapshot(share, snapshot) });
  });
}

export function leaveSnapshotIn(site: Site, job: Job, status: SnapshotStatus): Promise<void> {
  return conclude(site, job, (snapshot) => snapshot.update({ status }));
}
