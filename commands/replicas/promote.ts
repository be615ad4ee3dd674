import type { Actor } from '../../domain/actor.js';
import { Forbidden, Invalid, Unavailable } from '../../domain/errors.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import { phaseOf } from '../../domain/replication.js';
import { heldBy } from '../../domain/serving.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { ShareInstance } from '../../models/share-instance.js';
import { redirectSync } from '../access-rules/sync.js';
import { requesterOf } from '../operations/lifecycle.js';
import { revokeOwner, startOwning } from '../operations/ownership.js';
import { requireAttachmentsAllow } from '../shares/attachments.js';
import { advanceShare } from '../shares/load.js';
import { leaveShareIn } from '../shares/update.js';
import { startReplicating } from './lifecycle.js';
import { changeReplica } from './load.js';

/** Returns the replica, and whether there was anything to do. */
export function promoteReplica(actor: Actor, id: string): Promise<{ replica: ShareInstance; started: boolean }> {
  return changeReplica(actor, id, async (replica) => {
    const { share } = replica;
    if (replica.active) return { replica, started: false };
    const phase = phaseOf(replica);
    if (replica.status !== 'available' || phase === 'empty' || phase === 'diverged') {
      throw new Invalid(
        `Replica ${id} is ${replica.status === 'available' ? 'being rebuilt' : replica.status}, so it cannot be promoted.`,
      );
    }
    if (replica.replicaState !== 'in_sync' && !actor.isAdmin)
      throw new Forbidden('Only an administrator can promote a replica that is not in sync.');
    requireShareAllows(share, 'promoteReplica');
    await requireAttachmentsAllow(share, 'promotion');

    await share.instance.update({ status: 'replication_change', lastSyncedAt: null });
    await replica.update({ status: 'replication_change' });
    await startOwning(
      actor,
      'promoteReplica',
      share,
      { from: share.instance.ref, to: replica.ref },
      { concerns: concernsOf('replica', [replica]) },
    );
    return { replica, started: true };
  });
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
    await former.update({
      active: false,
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
      claimedGb: share.size,
    });
    await operation.update({ committed: true });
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
