// Forgets what a backend that has been written off held. Quota follows each row.
import { Op } from 'sequelize';
import type { Requester } from '../../domain/actor.js';
import { backendOf } from '../../domain/hosts.js';
import type { OperationKind } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { AccessRule } from '../../models/access-rule.js';
import { transaction } from '../../models/database.js';
import { ExportLocation } from '../../models/export-location.js';
import type { Operation } from '../../models/operation.js';
import { Pool } from '../../models/pool.js';
import { PrivateDatum } from '../../models/private-data.js';
import { SetAside } from '../../models/set-aside.js';
import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { ShareServer } from '../../models/share-server.js';
import { Share, lockShare } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { refreshRulesStatus } from '../access-rules/sync.js';
import { removeGroup } from '../groups/groups.js';
import { removeGroupSnapshot } from '../groups/snapshots.js';
import { dismiss, unfinishedAbout } from '../operations/abandon.js';
import { requesterOf, startOperation } from '../operations/lifecycle.js';
import { revokeOwner } from '../operations/ownership.js';
import { heldBySnapshot } from '../quotas/holdings.js';
import { settle } from '../quotas/ledger.js';
import { removeReplica } from '../replicas/lifecycle.js';
import { removeServer } from '../servers/lifecycle.js';
import { inPoolsOf, instancesOn } from '../services/services.js';
import { beginDeletion } from '../shares/delete.js';
import { withdrawOffer } from '../transfers/offer.js';
import { heirsOf } from './failover.js';

/** These end by themselves once the share has no storage, or are ended here. */
const OUTLIVE_STORAGE: OperationKind[] = [
  'syncAccess',
  'cleanUp',
  'runSchedule',
  'createReplica',
  'resyncReplica',
  'deleteReplica',
  'deleteBackup',
  'verifyBackup',
];

/** Their snapshots on the active replica would otherwise stay, held, for good. */
async function forgetReplicas(requester: Requester, share: Share, backend: string): Promise<void> {
  const lost = (await instancesOn(backend, { shareId: share.id })).filter(({ isPassiveReplica }) => isPassiveReplica);
  for (const replica of lost) {
    await revokeOwner(requester.site, Object.assign(replica, { share }));
    await removeReplica(replica);
  }
  const leftover = { what: 'share', id: share.id } as const;
  if (lost.length > 0) await startOperation(requester, 'cleanUp', { id: share.id, projectId: null }, leftover);
}

async function forgetSnapshots(share: Share): Promise<void> {
  for (const snapshot of await Snapshot.findAll({ where: { shareId: share.id } })) {
    await snapshot.destroy();
    if (snapshot.groupSnapshotId === null) await settle({ before: heldBySnapshot(share, snapshot) });
  }
}

/** The share stays, in error and in no pool, with its rules, so that it can be rebuilt or deleted. */
export async function forgetStorageOf(site: Site, share: Share): Promise<void> {
  const { id: shareId, instance } = share;
  await withdrawOffer(site, share);
  await forgetSnapshots(share);
  await AccessRule.destroy({ where: { shareId, [Op.or]: [{ state: 'queued_to_deny' }, { forMover: true }] } });
  await AccessRule.update({ state: 'active' }, { where: { shareId, state: 'queued_to_apply' } });
  await refreshRulesStatus(share);
  await ExportLocation.destroy({ where: { instanceId: instance.id } });
  await PrivateDatum.destroy({ where: { entityId: instance.id } });
  await instance.update({
    status: 'error',
    pool: null,
    serverId: null,
    claimedGb: 0,
    provisioned: false,
    restriction: null,
  });
  await share.update({ groupId: null, taskState: null });
}

/** Returns whether the share has lost its only copy. It is left for now if it has a job on it, or a replica to go to. */
export function forgetShareOn(parent: Operation, site: Site, shareId: string): Promise<boolean> {
  return transaction(async () => {
    const [share, backend, requester] = [await lockShare(shareId), parent.resourceId, requesterOf(parent, site)];
    if (!share) return false;
    const jobs = await unfinishedAbout(`share:${shareId}`);
    const isLost = backendOf(share.instance.pool ?? '') === backend;
    const isPromoting = jobs.some(({ kind }) => kind === 'promoteReplica');
    if (isPromoting || (isLost && (await heirsOf(share, backend)).length > 0)) return false;
    if (isLost && jobs.some(({ kind, deadline }) => !deadline && !OUTLIVE_STORAGE.includes(kind))) return false;
    for (const job of jobs) {
      const isTidying = job.is('cleanUp') && job.input.what === 'share';
      if (isTidying || (isLost && job.is('syncAccess'))) await dismiss(site, job.id);
    }
    await forgetReplicas(requester, share, backend);
    if (!isLost) return false;
    const { provisioned, status } = share.instance;
    await forgetStorageOf(site, share);
    // Its owner has asked for that, and only the backend was in the way.
    const wasLeaving = status === 'error_deleting' && share.replicaCount === 0;
    if (wasLeaving) await beginDeletion(requester, share, { admission: 'inherited' });
    return provisioned && !wasLeaving;
  });
}

/** When no instance is left on the backend. */
export function forgetBackend(site: Site, backend: string): Promise<void> {
  return transaction(async () => {
    for (const group of await ShareGroup.findAll({ where: inPoolsOf(backend), lock: true })) {
      for (const snapshot of await GroupSnapshot.findAll({ where: { groupId: group.id } }))
        await removeGroupSnapshot(snapshot);
      await Share.update({ groupId: null }, { where: { groupId: group.id } });
      await removeGroup(group);
    }
    for (const server of await ShareServer.findAll({ where: { backend }, lock: true }))
      await removeServer(site, server);
    await SetAside.destroy({ where: { backend } });
    await PrivateDatum.destroy({ where: { backend } });
    await Pool.destroy({ where: { backend } });
  });
}
