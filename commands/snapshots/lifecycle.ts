import type { Actor, Requester } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import { requireShareAllows, requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import type { SnapshotStatus } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import type { Metadata } from '../../domain/values.js';
import { transaction } from '../../models/database.js';
import { findShare, Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { refreshRulesStatus } from '../access-rules/sync.js';
import { requireMetadataAllowed } from '../metadata.js';
import type { StartOptions } from '../operations/lifecycle.js';
import { forcedIf, overrideStatus, ownerSteps, startOwning } from '../operations/ownership.js';
import { heldBySnapshot } from '../quotas/holdings.js';
import { charge, settle } from '../quotas/ledger.js';
import { changeShare, takerOf } from '../shares/load.js';
import { lockSnapshot, lockSnapshotFor } from './load.js';

export interface SnapshotChanges {
  name?: string | null;
  description?: string | null;
}

export interface NewSnapshot extends SnapshotChanges {
  share_id: string;
  metadata?: Metadata;
}

const { conclude, succeed, forget } = ownerSteps(async (id) => (await lockSnapshot(id))?.snapshot ?? null);

type SnapshotFields = SnapshotChanges & { metadata?: Metadata; scheduleId?: string };

export async function beginSnapshot(
  requester: Requester,
  share: Share,
  userId: string,
  fields: SnapshotFields,
  options?: StartOptions,
): Promise<Snapshot> {
  if (!share.features.snapshots) throw new Invalid(`Share ${share.id} is of a type without snapshot_support.`);
  const { id: shareId, projectId, size, protocol } = share;
  const snapshot = await Snapshot.create({
    metadata: {},
    ...fields,
    shareId,
    projectId,
    userId,
    size,
    protocol,
    status: 'creating',
  });
  await startOwning(requester, 'createSnapshot', snapshot, share.ref, options);
  await charge(requester, { after: heldBySnapshot(share, snapshot) });
  return snapshot;
}

export function createSnapshot(actor: Actor, { share_id, ...fields }: NewSnapshot): Promise<Snapshot> {
  requireMetadataAllowed(actor, {}, fields.metadata ?? {});
  return changeShare(actor, share_id, 'createSnapshot', (share) =>
    beginSnapshot(actor, share, takerOf(actor, share), fields),
  );
}

export function updateSnapshot(actor: Actor, id: string, changes: SnapshotChanges): Promise<Snapshot> {
  return transaction(async () => (await lockSnapshotFor(actor, id)).snapshot.update(changes));
}

export async function beginSnapshotDeletion(
  requester: Requester,
  share: Share,
  snapshot: Snapshot,
  force: boolean,
): Promise<void> {
  if (!force) {
    requireStatusAllows(snapshot, 'delete snapshot');
    requireShareAllows(share, 'deleteSnapshot');
  }
  await snapshot.update({ status: 'deleting' });
  await startOwning(requester, 'deleteSnapshot', snapshot, share.ref, forcedIf(force));
}

export function deleteSnapshot(actor: Actor, id: string, { force = false } = {}): Promise<void> {
  return transaction(async () => {
    const { snapshot, share } = await lockSnapshotFor(actor, id);
    await beginSnapshotDeletion(actor, share, snapshot, force);
  });
}

export function resetSnapshotStatus(actor: Actor, id: string, status: SnapshotStatus): Promise<void> {
  return transaction(async () => overrideStatus(actor.site, (await lockSnapshotFor(actor, id)).snapshot, status));
}

export type TakenSnapshot = Pick<Snapshot, 'providerLocation' | 'exportPath'>;

export function finishSnapshotCreation(site: Site, job: Job, taken: TakenSnapshot): Promise<void> {
  return succeed(site, job, (snapshot) => snapshot.update({ status: 'available', ...taken }));
}

export function finishSnapshotDeletion(site: Site, job: Job): Promise<void> {
  return forget(site, job, async (snapshot) => {
    const share = await findShare(snapshot.shareId);
    await snapshot.destroy();
    if (!share) return;
    await refreshRulesStatus(share);
    await settle({ before: heldBySnapshot(share, snapshot) });
  });
}

export function leaveSnapshotIn(site: Site, job: Job, status: SnapshotStatus): Promise<void> {
  return conclude(site, job, (snapshot) => snapshot.update({ status }));
}
