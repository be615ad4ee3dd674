import type { Actor } from '../../domain/actor.js';
import { asInvalid, Conflict, Invalid } from '../../domain/errors.js';
import { requireZoneAllowed, unmetSpec, zonesOf } from '../../domain/extra-specs.js';
import { StepFailed } from '../../domain/failures.js';
import { backendOf } from '../../domain/hosts.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { Job, ServerRef } from '../../domain/operations.js';
import { type Candidate, choosePool } from '../../domain/placement.js';
import { type Entry, untypedEntry } from '../../domain/quota.js';
import type { GroupStatus } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { readPools } from '../../models/pool.js';
import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { ShareServer } from '../../models/share-server.js';
import { GroupType, ShareType } from '../../models/share-type.js';
import { Share, withInstance } from '../../models/share.js';
import type { Snapshot } from '../../models/snapshot.js';
import { forcedIf, overrideStatus, ownerSteps, startOwning } from '../operations/ownership.js';
import { resolveZone } from '../pools/pools.js';
import { accountOf, heldByShare } from '../quotas/holdings.js';
import { charge, settle } from '../quotas/ledger.js';
import { networkFor, requireZoneReached, serverFor, zonesReachedBy } from '../servers/attach.js';
import { insertShare } from '../shares/create.js';
import { groupTypes, shareTypes } from '../types/share-types.js';
import { changeGroup, getGroupSnapshot } from './load.js';

export interface NewGroup {
  name?: string | null;
  description?: string | null;
  share_group_type_id?: string;
  share_types?: string[];
  share_network_id?: string;
  availability_zone?: string;
  source_share_group_snapshot_id?: string;
}

const held = ({ projectId, userId }: ShareGroup): Entry[] => [untypedEntry({ projectId, userId }, 'share_groups')];

const { advance, conclude, succeed, forget } = ownerSteps((id) => ShareGroup.findByPk(id, { lock: true }));

type Shape = Pick<ShareGroup, 'groupTypeId' | 'shareTypeIds' | 'networkId' | 'zone'> &
  Partial<Pick<ShareGroup, 'pool' | 'serverId' | 'consistentSnapshots'>>;

async function shapeOf(actor: Actor, request: NewGroup): Promise<Shape> {
  const type = await groupTypes
    .resolve(actor, request.share_group_type_id ?? actor.site.defaultGroupType)
    .catch(asInvalid);
  const named = request.share_types?.length ? request.share_types : type.shareTypeIds;
  const types: ShareType[] = [];
  for (const id of named) types.push(await shareTypes.resolve(actor, id).catch(asInvalid));
  if (types.some(({ id }) => !type.shareTypeIds.includes(id)))
    throw new Invalid('Every share type must be one of those of the share group type.');
  const zone = request.availability_zone ? await resolveZone(request.availability_zone) : null;
  let networkId: string | null = null;
  for (const { extraSpecs } of types) {
    if (zone) requireZoneAllowed(extraSpecs, zone);
    networkId = await networkFor(actor, extraSpecs, request.share_network_id).catch(asInvalid);
  }
  await requireZoneReached(networkId, zone);
  return { groupTypeId: type.id, shareTypeIds: types.map(({ id }) => id), networkId, zone };
}

/** A group from a group snapshot is where its source is, and starts with a share for each member. */
export function createGroup(actor: Actor, request: NewGroup): Promise<ShareGroup> {
  return transaction(async () => {
    const { name, description, source_share_group_snapshot_id: sourceId } = request;
    const source = sourceId ? await getGroupSnapshot(actor, sourceId, true).catch(asInvalid) : undefined;
    if (source) requireStatusAllows(source, 'create a group from share group snapshot');
    const parent = source && (await ShareGroup.findByPk(source.groupId, { rejectOnEmpty: true }));
    const { groupTypeId, shareTypeIds, networkId, zone, pool, serverId, consistentSnapshots } =
      parent ?? (await shapeOf(actor, request));
    const group = await ShareGroup.create({
      ...{ groupTypeId, shareTypeIds, networkId, zone, pool, serverId, consistentSnapshots, name, description },
      ...({
        projectId: actor.projectId,
        userId: actor.userId,
        status: 'creating',
        sourceSnapshotId: source?.id,
      } as const),
    });
    const operation = await startOwning(actor, 'createGroup', group, {});
    await charge(actor, { after: held(group) });
    for (const member of source?.members ?? []) await createShareFromMember(actor, group, member, operation.id);
    actor.operationId = operation.id;
    return group;
  });
}

/** Returns the server that must run for the group, if it has one. */
export function placeGroup(site: Site, job: Job): Promise<ServerRef | null> {
  return advance(job, async (group) => {
    if (group.pool === null) {
      const types = await ShareType.findAll({ where: { id: group.shareTypeIds } });
      const { extraSpecs: groupSpecs } = await GroupType.findByPk(group.groupTypeId, { rejectOnEmpty: true });
      await lockUntilCommit('placement');
      const demand = { sizeGb: 0, specs: groupSpecs, zone: group.zone, zones: await zonesReachedBy(group.networkId) };
      const pools = await readPools(site.serviceDownSeconds);
      const suits = (pool: Candidate): boolean =>
        types.every(
          ({ extraSpecs }) =>
            !unmetSpec(extraSpecs, pool.capabilities) && zonesOf(extraSpecs)?.includes(pool.zone) !== false,
        );
      if (!pools.some(suits)) throw new StepFailed('capabilities_filter');
      const pool = choosePool(pools.filter(suits), demand);
      const serverId = group.networkId === null ? null : (await serverFor(site, group.networkId, pool)).id;
      const consistency = pool.capabilities.consistent_snapshot_support;
      await group.update({
        pool: pool.name,
        zone: pool.zone,
        serverId,
        consistentSnapshots: typeof consistency === 'string' ? consistency : null,
      });
    }
    return group.serverId === null ? null : { serverId: group.serverId, backend: backendOf(group.pool ?? '') };
  });
}

/** Whether the shares that the group starts with are there. */
export async function areMembersMade(job: Job): Promise<boolean> {
  const children = await Operation.findAll({ where: { parentId: job.id } });
  if (children.some(({ finishedAt }) => !finishedAt)) return false;
  const why = children.find(({ failure }) => failure)?.failure;
  if (why) throw new StepFailed('refused', { message: `One of the group's shares could not be made. ${why.message}` });
  return true;
}

export function leaveGroupIn(site: Site, job: Job, status: GroupStatus): Promise<void> {
  return (status === 'available' ? succeed : conclude)(site, job, async (group) => {
    const server = group.serverId === null ? null : await ShareServer.findByPk(group.serverId);
    // A server that never started is removed once nothing points at it.
    await group.update({ status, ...(server?.provisioned === false && { serverId: null }) });
  });
}

export function deleteGroup(actor: Actor, id: string, { force = false } = {}): Promise<void> {
  return changeGroup(actor, id, async (group) => {
    if (!force) requireStatusAllows(group, 'delete share group');
    const where = { groupId: group.id };
    if (await GroupSnapshot.count({ where })) throw new Conflict(`Share group ${id} still has snapshots.`);
    if (await Share.count({ where })) throw new Conflict(`Share group ${id} still has shares.`);
    await group.update({ status: 'deleting' });
    await startOwning(actor, 'deleteGroup', group, { backend: group.pool && backendOf(group.pool) }, forcedIf(force));
  });
}

export async function removeGroup(group: ShareGroup): Promise<void> {
  await group.destroy();
  await settle({ before: held(group) });
}

export function forgetGroup(site: Site, job: Job): Promise<void> {
  return forget(site, job, removeGroup);
}

export function resetGroupStatus(actor: Actor, id: string, status: GroupStatus): Promise<void> {
  return changeGroup(actor, id, (group) => overrideStatus(actor.site, group, status));
}

/** One of the shares that a group from a group snapshot starts with. */
async function createShareFromMember(
  actor: Actor,
  group: ShareGroup,
  member: Snapshot,
  parentId: string,
): Promise<void> {
  const { instance } = await Share.findByPk(member.shareId, { include: withInstance(), rejectOnEmpty: true });
  const fields = { size: member.size, protocol: member.protocol, isPublic: false, metadata: {} };
  const share = await insertShare(
    actor,
    instance.shareType,
    { ...fields, groupId: group.id, snapshotId: member.id, fromGroupSnapshot: true },
    { status: 'creating', zone: group.zone, networkId: group.networkId },
  );
  await startOwning(
    actor,
    'createShare',
    share,
    { instanceId: share.instance.id, snapshotId: member.id, only: group.pool },
    { parentId, concerns: concernsOf('snapshot', [member]) },
  );
  await charge(actor, { after: heldByShare(share), share: accountOf(share) });
}
