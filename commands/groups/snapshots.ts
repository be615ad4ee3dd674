import { Actor } from '../../domain/actor.js';
import { asInvalid, Conflict } from '../../domain/errors.js';
import { backendOf } from '../../domain/hosts.js';
import type { Job } from '../../domain/operations.js';
import { type Entry, untypedEntry } from '../../domain/quota.js';
import { DELETABLE_STATUSES, type GroupStatus, isOneOf } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { lockShare, Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { overrideStatus, ownerSteps, startOwning } from '../operations/ownership.js';
import { charge, settle } from '../quotas/ledger.js';
import { requireNoCopyUnderWay, type SnapshotChanges } from '../snapshots/lifecycle.js';
import { changeGroup, changeGroupSnapshot } from './load.js';

const held = ({ projectId, userId }: GroupSnapshot): Entry[] => [
  untypedEntry({ projectId, userId }, 'share_group_snapshots'),
];

const { conclude } = ownerSteps((id) => GroupSnapshot.findByPk(id, { lock: true }));

export function createGroupSnapshot(actor: Actor, groupId: string, labels: SnapshotChanges): Promise<GroupSnapshot> {
  return changeGroup(actor, groupId, async (group) => {
    if (group.status !== 'available' || group.pool === null)
      throw new Conflict(`Share group ${groupId} is ${group.status}, not available.`);
    const { projectId } = group;
    const userId = projectId === actor.projectId ? actor.userId : group.userId;
    const snapshot = await GroupSnapshot.create({
      ...labels,
      groupId: group.id,
      projectId,
      userId,
      status: 'creating',
    });
    const operation = await startOwning(actor, 'createGroupSnapshot', snapshot, { backend: backendOf(group.pool) });
    snapshot.members = [];
    for (const { id } of await Share.findAll({ where: { groupId: group.id }, attributes: ['id'], order: ['id'] })) {
      const share = await lockShare(id);
      if (!share) continue;
      if (share.status !== 'available' || share.inRecycleBin)
        throw new Conflict(`Share ${id} of the group is not available.`);
      const fields = { shareId: id, projectId, userId, size: share.size, protocol: share.protocol, metadata: {} };
      snapshot.members.push(
        await Snapshot.create({
          ...fields,
          groupSnapshotId: snapshot.id,
          status: 'creating',
          operationId: operation.id,
        }),
      );
    }
    await charge(actor, { after: held(snapshot) });
    return snapshot;
  }).catch(asInvalid);
}

export function endGroupSnapshot(site: Site, job: Job, status: GroupStatus, providerLocation?: string): Promise<void> {
  return transaction(async () => {
    await Snapshot.update(
      { status, providerLocation, operationId: null },
      { where: { groupSnapshotId: job.resourceId, operationId: job.id } },
    );
    await conclude(site, job, (snapshot) => snapshot.update({ status }));
  });
}

export function deleteGroupSnapshot(actor: Actor, id: string, { force = false } = {}): Promise<void> {
  return changeGroupSnapshot(actor, id, async (snapshot) => {
    if (!force && !isOneOf(DELETABLE_STATUSES, snapshot.status)) {
      throw new Conflict(`Cannot delete share group snapshot ${id} while its status is ${snapshot.status}.`);
    }
    await requireNoCopyUnderWay(snapshot.members?.map((member) => member.id) ?? []);
    const { pool } = await ShareGroup.findByPk(snapshot.groupId, { rejectOnEmpty: true });
    await snapshot.update({ status: 'deleting' });
    const operation = await startOwning(actor, 'deleteGroupSnapshot', snapshot, { backend: backendOf(pool ?? '') });
    await Snapshot.update(
      { status: 'deleting', operationId: operation.id },
      { where: { groupSnapshotId: snapshot.id } },
    );
  });
}

export function forgetGroupSnapshot(site: Site, job: Job): Promise<void> {
  return conclude(site, job, async (snapshot) => {
    await snapshot.destroy();
    await settle({ before: held(snapshot) });
  });
}

export function resetGroupSnapshotStatus(actor: Actor, id: string, status: GroupStatus): Promise<void> {
  return changeGroupSnapshot(actor, id, (snapshot) => overrideStatus(actor.site, snapshot, status));
}
