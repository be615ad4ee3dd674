import { Actor } from '../../domain/actor.js';
import { asInvalid, Conflict } from '../../domain/errors.js';
import { backendOf } from '../../domain/hosts.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows, requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import { type Entry, untypedEntry } from '../../domain/quota.js';
import type { GroupStatus } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { lockShares } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { forcedIf, overrideStatus, ownerSteps, startOwning } from '../operations/ownership.js';
import { charge, settle } from '../quotas/ledger.js';
import type { SnapshotChanges } from '../snapshots/lifecycle.js';
import { changeGroup, changeGroupSnapshot } from './load.js';
import { lockMembers } from './members.js';

const held = ({ projectId, userId }: GroupSnapshot): Entry[] => [
  untypedEntry({ projectId, userId }, 'share_group_snapshots'),
];

const { conclude, succeed, forget } = ownerSteps((id) => GroupSnapshot.findByPk(id, { lock: true }));

export function createGroupSnapshot(actor: Actor, groupId: string, labels: SnapshotChanges): Promise<GroupSnapshot> {
  return changeGroup(actor, groupId, async (group) => {
    requireStatusAllows(group, 'snapshot share group');
    if (group.pool === null) throw new Conflict(`Share group ${groupId} was never placed in a pool.`);
    const shares = await lockMembers(group.id);
    for (const share of shares) requireShareAllows(share, 'createGroupSnapshot');
    const { projectId } = group;
    const userId = projectId === actor.projectId ? actor.userId : group.userId;
    const snapshot = await GroupSnapshot.create({
      ...labels,
      groupId: group.id,
      projectId,
      userId,
      status: 'creating',
    });
    const operation = await startOwning(
      actor,
      'createGroupSnapshot',
      snapshot,
      { backend: backendOf(group.pool) },
      { concerns: [...concernsOf('group', [group]), ...concernsOf('share', shares)] },
    );
    snapshot.members = [];
    for (const { id: shareId, size, protocol } of shares) {
      const fields = { shareId, projectId, userId, size, protocol, metadata: {} };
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
    await (status === 'available' ? succeed : conclude)(site, job, (snapshot) => snapshot.update({ status }));
  });
}

export function deleteGroupSnapshot(actor: Actor, id: string, { force = false } = {}): Promise<void> {
  return changeGroupSnapshot(actor, id, async (snapshot) => {
    if (!force) requireStatusAllows(snapshot, 'delete share group snapshot');
    const { members = [] } = snapshot;
    const shares = await lockShares(members.map(({ shareId }) => shareId).sort());
    const concerns = [...concernsOf('share', shares), ...concernsOf('snapshot', members)];
    const { pool } = await ShareGroup.findByPk(snapshot.groupId, { rejectOnEmpty: true });
    await snapshot.update({ status: 'deleting' });
    const operation = await startOwning(
      actor,
      'deleteGroupSnapshot',
      snapshot,
      { backend: backendOf(pool ?? '') },
      { concerns, ...forcedIf(force) },
    );
    await Snapshot.update(
      { status: 'deleting', operationId: operation.id },
      { where: { groupSnapshotId: snapshot.id } },
    );
  });
}

export async function removeGroupSnapshot(snapshot: GroupSnapshot): Promise<void> {
  await snapshot.destroy();
  await settle({ before: held(snapshot) });
}

export function forgetGroupSnapshot(site: Site, job: Job): Promise<void> {
  return forget(site, job, removeGroupSnapshot);
}

export function resetGroupSnapshotStatus(actor: Actor, id: string, status: GroupStatus): Promise<void> {
  return changeGroupSnapshot(actor, id, (snapshot) => overrideStatus(actor.site, snapshot, status));
}
