import { Actor } from '../../domain/actor.js';
import { findByUuid } from '../../models/columns.js';
import {
  equals,
  equalsUuid,
  findPage,
  type Listing,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { Snapshot } from '../../models/snapshot.js';
import { changing } from '../changing.js';
import { projectScope, type ScopeQuery } from '../scope.js';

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

export interface GroupQuery extends ScopeQuery, NameQuery, PageRequest {
  status?: string;
  host?: string;
  share_group_type_id?: string;
  share_network_id?: string;
  share_server_id?: string;
  source_share_group_snapshot_id?: string;
}

export function listGroups(actor: Actor, query: GroupQuery): Promise<Page<ShareGroup>> {
  if ((query.host ?? query.share_server_id) !== undefined) actor.require('share:list_by_host');
  const filters = [
    projectScope(actor, query, 'share:list_all_projects'),
    ...nameFilters(query),
    equals('status', query.status),
    equals('pool', query.host),
    equalsUuid('groupTypeId', query.share_group_type_id),
    equalsUuid('networkId', query.share_network_id),
    equalsUuid('serverId', query.share_server_id),
    equalsUuid('sourceSnapshotId', query.source_share_group_snapshot_id),
  ];
  return findPage(ShareGroup, { filters, sortKeys: { ...NAME_SORT_KEYS, status: ['status'] } }, query);
}

export interface GroupSnapshotQuery extends ScopeQuery, NameQuery, PageRequest {
  status?: string;
  share_group_id?: string;
}

export function listGroupSnapshots(actor: Actor, query: GroupSnapshotQuery): Promise<Page<GroupSnapshot>> {
  const filters = [
    projectScope(actor, query, 'share:list_all_projects'),
    ...nameFilters(query),
    equals('status', query.status),
    equalsUuid('groupId', query.share_group_id),
  ];
  const sortKeys: Listing['sortKeys'] = { ...NAME_SORT_KEYS, status: ['status'], share_group_id: ['groupId'] };
  return findPage(GroupSnapshot, { filters, sortKeys, include: [{ association: 'members', separate: true }] }, query);
}
