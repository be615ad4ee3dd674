import { randomUUID } from 'node:crypto';
import type { Actor, Requester } from '../../domain/actor.js';
import { asInvalid, Invalid } from '../../domain/errors.js';
import { requireZoneAllowed } from '../../domain/extra-specs.js';
import type { Failure } from '../../domain/failures.js';
import { type InstanceRef, type Job, NEVER } from '../../domain/operations.js';
import type { ReplicaState, ShareStatus } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import type { Metadata } from '../../domain/values.js';
import { transaction } from '../../models/database.js';
import { ExportLocation } from '../../models/export-location.js';
import { Operation } from '../../models/operation.js';
import { ShareInstance } from '../../models/share-instance.js';
import type { Share } from '../../models/share.js';
import { requireUngrouped } from '../groups/members.js';
import { unfinishedAbout } from '../operations/abandon.js';
import { leaveMessage, requesterOf, startOperation } from '../operations/lifecycle.js';
import { revokeOwner, startOwning } from '../operations/ownership.js';
import { claimRoom, resolveZone } from '../pools/pools.js';
import { heldByShare } from '../quotas/holdings.js';
import { charge, settle } from '../quotas/ledger.js';
import { networkFor, requireZoneReached } from '../servers/attach.js';
import { changeShare } from '../shares/load.js';
import { resetShareStatus } from '../shares/update.js';
import { advanceReplica, changeReplica, concludeReplica, succeedOnReplica } from './load.js';

export interface NewReplica {
  share_id: string;
  availability_zone?: string;
  share_network_id?: string;
  metadata?: Metadata;
  scheduler_hints?: { only_host?: string };
}

interface ReplicaOrder {
  zone: string | null;
  networkId: string | null;
  only?: string;
  metadata?: Metadata;
  parentId?: string;
}

/** The caller has the share locked, and accounts for its further replica. */
export async function beginReplica(
  requester: Requester,
  share: Share,
  { only, parentId, ...fields }: ReplicaOrder,
): Promise<ShareInstance> {
  const id = randomUUID();
  const replica = await ShareInstance.create({
    ...{ ...fields, id, exportName: id, shareId: share.id, shareTypeId: share.instance.shareTypeId },
    ...({ active: false, status: 'creating', replicaState: 'out_of_sync' } as const),
  });
  replica.share = share;
  await startOwning(requester, 'createReplica', replica, { shareId: share.id, only }, { parentId });
  await share.update({ replicaCount: share.replicaCount + 1 });
  return replica;
}

export function createReplica(actor: Actor, request: NewReplica): Promise<ShareInstance> {
  return changeShare(actor, request.share_id, 'createReplica', async (share) => {
    const { shareType } = share.instance;
    if (share.features.replicationType === null)
      throw new Invalid(`Share ${share.id} is of a type without a replication_type.`);
    requireUngrouped(share, 'replicate');
    const networkId = await networkFor(actor, shareType.extraSpecs, request.share_network_id, share.instance.networkId);
    const only = request.scheduler_hints?.only_host;
    if (only) actor.require('share:list_by_host');
    const zone = request.availability_zone ? await resolveZone(request.availability_zone).catch(asInvalid) : null;
    if (zone) requireZoneAllowed(shareType.extraSpecs, zone);
    await requireZoneReached(networkId, zone);
    const before = heldByShare(share);
    const replica = await beginReplica(actor, share, { zone, networkId, only, metadata: request.metadata });
    await charge(actor, { before, after: heldByShare(share) });
    return replica;
  }).catch(asInvalid);
}

export function placeReplica(site: Site, job: Job<'createReplica'>): Promise<InstanceRef> {
  return advanceReplica(job, async (replica) => {
    const { share, shareType, zone } = replica;
    if (replica.pool === null) {
      const taken = (await ShareInstance.findAll({ where: { shareId: share.id } })).flatMap(({ pool }) => pool ?? []);
      await claimRoom(site, replica, {
        sizeGb: share.size,
        protocol: share.protocol,
        specs: shareType.extraSpecs,
        zone,
        only: job.input.only,
        originPool: share.instance.pool,
        avoid: taken,
      });
    }
    return replica.ref;
  });
}

/** The operation that keeps a passive replica in sync owns it, until it is promoted or deleted. */
export async function startReplicating(requester: Requester, replica: ShareInstance): Promise<void> {
  const { operationId } = requester;
  await startOwning(
    requester,
    'replicate',
    replica,
    { ...replica.ref, everySeconds: requester.site.replicaSyncSeconds },
    { deadline: NEVER, admission: 'inherited' },
  );
  requester.operationId = operationId;
}

export function finishReplicaCreation(site: Site, job: Job, exportPath: string): Promise<void> {
  return succeedOnReplica(site, job, async (replica, operation) => {
    await ExportLocation.create({ instanceId: replica.id, path: exportPath });
    await replica.update({ status: 'available', provisioned: true });
    await startReplicating(requesterOf(operation, site), replica);
  });
}

export function failReplica(site: Site, job: Job, status: 'error' | 'error_deleting'): Promise<void> {
  return concludeReplica(site, job, (replica) =>
    replica.update({ status, replicaState: 'error', ...(status === 'error' && { serverId: null }) }),
  );
}

/** With `force`, the record goes even if its backend does not answer, and the storage when it does. */
export function deleteReplica(actor: Actor, id: string, { force = false } = {}): Promise<void> {
  return changeReplica(actor, id, (replica) => beginReplicaDeletion(actor, replica, { force }));
}

export async function beginReplicaDeletion(
  requester: Requester,
  replica: ShareInstance,
  { force, parentId }: { force?: boolean; parentId?: string },
): Promise<void> {
  if (replica.active)
    throw new Invalid(`Replica ${replica.id} is the active one. Promote another first, or delete the share.`);
  await replica.update({ status: 'deleting' });
  const input = { shareId: replica.shareId, ...(force && { force }) };
  await startOwning(requester, 'deleteReplica', replica, input, { parentId });
}

export async function removeReplica(replica: ShareInstance): Promise<void> {
  const { share } = replica;
  const replicaCount = share.replicaCount - 1;
  await replica.destroy();
  await settle({ before: heldByShare(share), after: heldByShare(share, { replicaCount }) });
  await share.update({ replicaCount });
}

export function forgetReplica(job: Job): Promise<void> {
  return transaction(async () => {
    if ((await Operation.findByPk(job.id))?.committed) return;
    await advanceReplica(job, async (replica, operation) => {
      await removeReplica(replica);
      await operation.update({ committed: true });
    });
  });
}

export function resyncReplica(actor: Actor, id: string): Promise<void> {
  return changeReplica(actor, id, async (replica) => {
    if (replica.active) return;
    if (!replica.provisioned)
      throw new Invalid(`Replica ${id} is ${replica.status}, and has no data to bring up to date.`);
    await startOperation(actor, 'resyncReplica', replica, replica.ref);
  });
}

export function resetReplicaStatus(actor: Actor, id: string, status: ShareStatus): Promise<void> {
  return changeReplica(actor, id, async (replica) => {
    if (replica.active) return resetShareStatus(actor, replica.shareId, status);
    await (replica.provisioned ? startReplicating(actor, replica) : revokeOwner(actor.site, replica));
    await replica.update({ status });
  });
}

/** Only a promotion changes which replica is the active one. */
export function resetReplicaState(actor: Actor, id: string, replicaState: ReplicaState): Promise<void> {
  return changeReplica(actor, id, async (replica) => {
    if (replica.active || replicaState === 'active')
      throw new Invalid('A replica becomes, and stops being, the active one only by a promotion.');
    await replica.update({ replicaState });
  });
}

/** For a replica that a change could not be passed on to. Its next sync makes up for it. */
export async function markOutOfSync(id: string): Promise<void> {
  await ShareInstance.update({ replicaState: 'out_of_sync' }, { where: { id, replicaState: 'in_sync' } });
}

/** The tenant is told once of each new reason. */
export function recordSyncFailure(site: Site, id: string, why: Failure, state: ReplicaState): Promise<void> {
  return transaction(async () => {
    const replica = await ShareInstance.findOne({ where: { id, active: false }, lock: true });
    if (!replica) return;
    const isNews = replica.syncFailure?.message !== why.message;
    await replica.update({ replicaState: state, syncFailure: why });
    const loop = isNews ? await Operation.findByPk(replica.operationId ?? '') : null;
    if (loop) await leaveMessage(site, loop, why);
  });
}

/** The jobs that wait, or will, for the share's replication lock while one holds it for `ownId`. */
export async function waitersForReplication(shareId: string, ownId?: string): Promise<Operation[]> {
  const others = await unfinishedAbout(`share:${shareId}`);
  return others.filter(({ id, deadline, kind }) => id !== ownId && !deadline && kind !== 'cleanUp');
}
