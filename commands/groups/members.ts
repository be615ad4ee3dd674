// What it means for a share to be in a group.
import { Actor } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import { requireStatusAllows } from '../../domain/jobs/statuses.js';
import { ShareGroup } from '../../models/share-group.js';
import { lockShares, Share } from '../../models/share.js';
import { getGroup } from './load.js';

export function requireUngrouped({ id, groupId }: Share, intent: string): void {
  if (groupId !== null) throw new Invalid(`Cannot ${intent} share ${id}: it is a member of share group ${groupId}.`);
}

/** Locks the group that a new share is to join. */
export async function lockGroupToJoin(actor: Actor, id: string): Promise<ShareGroup> {
  const group = await getGroup(actor, id, true);
  if (group.projectId !== actor.projectId) throw new Invalid(`Share group ${id} belongs to another project.`);
  requireStatusAllows(group, 'add a share to share group');
  return group;
}

export function requireFitsGroup(
  group: ShareGroup,
  share: { shareTypeId: string; networkId: string | null; zone: string | null },
): void {
  if (!group.shareTypeIds.includes(share.shareTypeId))
    throw new Invalid(`The share type is not one of those of share group ${group.id}.`);
  if (share.networkId !== group.networkId)
    throw new Invalid(`The share network must be that of share group ${group.id}.`);
  if ((share.zone ?? group.zone) !== group.zone)
    throw new Invalid(`The availability zone must be that of share group ${group.id}.`);
}

export async function lockMembers(groupId: string): Promise<Share[]> {
  const members = await Share.findAll({ where: { groupId }, attributes: ['id'], order: ['id'] });
  return lockShares(members.map(({ id }) => id));
}
