import type { Actor, Requester } from '../../domain/actor.js';
import { Forbidden, Invalid, Unavailable } from '../../domain/errors.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Job, LastWrites, OperationKind } from '../../domain/operations.js';
import { phaseOf } from '../../domain/replication.js';
import { heldBy } from '../../domain/serving.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { ShareInstance } from '../../models/share-instance.js';
import type { Share } from '../../models/share.js';
import { Transfer } from '../../models/transfer.js';
import { redirectSync } from '../access-rules/sync.js';
import { abandon, unfinishedAbout } from '../operations/abandon.js';
import { requesterOf } from '../operations/lifecycle.js';
import { revokeOwner, startOwning } from '../operations/ownership.js';
import { isBackendUp } from '../services/services.js';
import { requireAttachmentsAllow } from '../shares/attachments.js';
import { advanceShare } from '../shares/load.js';
import { leaveShareIn } from '../shares/update.js';
import { startReplicating } from './lifecycle.js';
import { changeReplica } from './load.js';

/** Jobs that refuse a promotion, and that could not even be undone while their storage is away. */
const PINNED: OperationKind[] = ['revertShare', 'restoreBackup', 'acceptTransfer', 'promoteReplica'];

export function isPromotable(replica: ShareInstance): boolean {
  return replica.status === 'available' && !['empty', 'diverged'].includes(phaseOf(replica));
}

/** Such a job may have left the active replica half changed, so the promotion then takes nothing from that. */
async function displaceOwner(site: Site, share: Share, lastWrites?: LastWrites): Promise<boolean> {
  const owner = await Operation.findByPk(share.operationId ?? '');
  if (!owner || lastWrites === 'insist' || !PINNED.includes(owner.kind)) return false;
  if (owner.kind === 'promoteReplica' && !owner.committed) return false;
  if (lastWrites !== 'give up' && (await isBackendUp(site, share.instance.ref.backend))) return false;
  await Transfer.destroy({ where: { shareId: share.id } });
  return true;
}

/** The caller has the replica's share locked. */
export async function beginPromotion(
  requester: Requester,
  replica: ShareInstance,
  { lastWrites, parentId }: { lastWrites?: LastWrites; parentId?: string } = {},
): Promise<void> {
  const { share } = replica;
  if (!isPromotable(replica)) {
    const state = replica.status === 'available' ? 'being rebuilt' : replica.status;
    throw new Invalid(`Replica ${replica.id} is ${state}, so it cannot be promoted.`);
  }
  const displaces = await displaceOwner(requester.site, share, lastWrites);
  if (!displaces) requireShareAllows(share, 'promoteReplica');
  await requireAttachmentsAllow(share, 'promotion');

  await share.instance.update({ status: 'replication_change', lastSyncedAt: null });
  await replica.update({ status: 'replication_change' });
  await startOwning(
    requester,
    'promoteReplica',
    share,
    { from: share.instance.ref, to: replica.ref, lastWrites: displaces ? 'give up' : lastWrites },
    { parentId, concerns: concernsOf('replica', [replica]), ...(displaces && { admission: 'inherited' }) },
  );
}

/** Returns the replica, and whether there was anything to do. */
export function promoteReplica(actor: Actor, id: string): Promise<{ replica: ShareInstance; started: boolean }> {
  return changeReplica(actor, id, async (replica) => {
    if (replica.active) return { replica, started: false };
    if (isPromotable(replica) && replica.replicaState !== 'in_sync' && !actor.isAdmin)
      throw new Forbidden('Only an administrator can promote a replica that is not in sync.');
    await beginPromotion(actor, replica);
    return { replica, started: true };
  });
}

/** The jobs that work on a former active replica would wait for it for as long as it is away. */
async function abandonJobsOn(site: Site, former: ShareInstance): Promise<void> {
  for (const other of await unfinishedAbout(`share:${former.shareId}`)) {
    const { input } = other;
    const place = other.is('promoteReplica') ? other.input.to : input;
    if ('instanceId' in place && place.instanceId === former.id && !other.is('syncAccess'))
      await abandon(site, other.id);
  }
}

/**
 * The point of no return. In a planned promotion the old replica is held and has sent everything. Otherwise it may
 * hold writes that the new one lacks.
 */
export function switchReplicas(site: Site, job: Job<'promoteReplica'>, planned: boolean): Promise<void> {
  return advanceShare(job, async (share, operation) => {
    const former = share.instance;
    if (operation.committed) return;
    if (planned && former.restriction?.by !== job.id) throw new Unavailable('Clients were let in before the switch.');
    const promoted = await ShareInstance.findByPk(job.input.to.instanceId, { rejectOnEmpty: true });
    promoted.share = former.share = share;
    const isFailover = (await Operation.findByPk(operation.parentId ?? ''))?.kind === 'failOver';
    const age = promoted.lastSyncedAt && Math.ceil((Date.now() - promoted.lastSyncedAt.getTime()) / 1000);
    if (!planned) await abandonJobsOn(site, former);
    await former.update({
      active: false,
      failedOver: isFailover,
      status: 'available',
      replicaState: planned ? 'in_sync' : 'out_of_sync',
      demotion: planned ? 'planned' : 'forced',
    });
    await revokeOwner(site, promoted);
    await promoted.update({
      active: true,
      demotion: null,
      restriction: heldBy(job.id),
      replicaState: 'active',
      syncFailure: null,
      failedOver: false,
      claimedGb: share.size,
    });
    await operation.update({ committed: true, progress: { replica_age_seconds: planned ? 0 : age } });
    await startReplicating(requesterOf(operation, site), former);
    await former.update({ restriction: heldBy(former.operationId) });
    await redirectSync(requesterOf(operation, site), share, promoted.ref);
  });
}

export function failPromotion(site: Site, job: Job<'promoteReplica'>): Promise<void> {
  return transaction(async () => {
    await leaveShareIn(site, job, 'available');
    await ShareInstance.update(
      { restriction: null },
      { where: { shareId: job.resourceId, restriction: { by: job.id } } },
    );
    await ShareInstance.update(
      { status: 'available' },
      { where: { id: job.input.to.instanceId, status: 'replication_change' } },
    );
  });
}
