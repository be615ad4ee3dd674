import { Actor } from '../../domain/actor.js';
import { findByUuid } from '../../models/columns.js';
import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { Snapshot } from '../../models/snapshot.js';
import { changing } from '../changing.js';

/** The group's lock keeps shares from joining it, and snapshots from being taken of it. */
export async function getGroup(actor: Actor, id: string, lock = false): Promise<ShareGroup> {
  return actor.authorize(await findByUuid(ShareGroup, id, { lock }), 'Share group', id);
}

export const changeGroup = changing(getGroup);

export function membersOf(groupSnapshotId: string): Promise<Snapshot[]> {
  return Snapshot.findAll({ where: { groupSnapshotId }, order: ['shareId'] });
}

export async function getGroupSnapshot(actor: Actor, id: string, lock = false): Promise<GroupSnapshot> {
  const snapshot = actor.authorize(await findByUuid(GroupSnapshot, id, { lock }), 'Share group snapshot', id);
  return Object.assign(snapshot, { members: await membersOf(snapshot.id) });
}

export const changeGroupSnapshot = changing(getGroupSnapshot);
