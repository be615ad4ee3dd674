import { literal, Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { isUuid, keysOf, splitList } from '../../domain/values.js';
import {
  between,
  equals,
  equalsUuid,
  type Filter,
  findPage,
  type Listing,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
  NOTHING,
  OWNER_SORT_KEYS,
  type Page,
  type PageRequest,
  zoneCondition,
} from '../../models/listing.js';
import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { projectScope, type ScopeQuery } from '../scope.js';

interface CommonQuery extends ScopeQuery, NameQuery, PageRequest {
  id?: string;
  user_id?: string;
  status?: string;
  created_at?: Date;
}

const COMMON_SORT_KEYS: Listing['sortKeys'] = { ...NAME_SORT_KEYS, ...OWNER_SORT_KEYS, status: ['status'] };

function commonFilters(actor: Actor, query: CommonQuery): Filter[] {
  return [
    projectScope(actor, query, 'share:list_all_projects'),
    ...nameFilters(query),
    equalsUuid('id', query.id),
    equals('projectId', query.project_id),
    equals('userId', query.user_id),
    equals('status', query.status),
    between('createdAt', query.created_at, query.created_at),
  ];
}

/** Manila, its API reference and its command line each have names of their own for these. */
const REFERENCES = {
  share_group_type_id: 'groupTypeId',
  group_type_id: 'groupTypeId',
  share_group_type: 'groupTypeId',
  share_network_id: 'networkId',
  share_network: 'networkId',
  share_server_id: 'serverId',
  source_share_group_snapshot_id: 'sourceSnapshotId',
  share_group_snapshot_id: 'sourceSnapshotId',
  snapshot_id: 'sourceSnapshotId',
  snapshot: 'sourceSnapshotId',
};

export const GROUP_REFERENCES = keysOf(REFERENCES);

export interface GroupQuery extends CommonQuery, Partial<Record<keyof typeof REFERENCES, string>> {
  host?: string;
  availability_zone?: string;
  availability_zone_id?: string;
  consistent_snapshot_support?: string;
  /** Ids, with commas between them. */
  share_types?: string;
}

const GROUP_SORT_KEYS: Listing['sortKeys'] = {
  ...COMMON_SORT_KEYS,
  ...Object.fromEntries(GROUP_REFERENCES.map((name): [string, [string]] => [name, [REFERENCES[name]]])),
  host: ['pool'],
  availability_zone: ['zone'],
  availability_zone_id: ['zone'],
  consistent_snapshot_support: ['consistentSnapshots'],
};

function withTypes(list: string | undefined): Filter {
  if (list === undefined) return undefined;
  const ids = splitList(list);
  return ids.length > 0 && ids.every(isUuid) ? { shareTypeIds: { [Op.contains]: ids } } : NOTHING;
}

export function listGroups(actor: Actor, query: GroupQuery): Promise<Page<ShareGroup>> {
  const zones = [query.availability_zone, query.availability_zone_id].filter((zone) => zone !== undefined);
  const filters = [
    ...commonFilters(actor, query),
    ...GROUP_REFERENCES.map((name) => equalsUuid(REFERENCES[name], query[name])),
    ...zones.map((zone) => literal(zoneCondition('zone', zone))),
    equals('pool', query.host),
    equals('consistentSnapshots', query.consistent_snapshot_support),
    withTypes(query.share_types),
  ];
  return findPage(ShareGroup, { filters, sortKeys: GROUP_SORT_KEYS }, query);
}

export interface GroupSnapshotQuery extends CommonQuery {
  share_group_id?: string;
}

export function listGroupSnapshots(actor: Actor, query: GroupSnapshotQuery): Promise<Page<GroupSnapshot>> {
  const filters = [...commonFilters(actor, query), equalsUuid('groupId', query.share_group_id)];
  const sortKeys: Listing['sortKeys'] = { ...COMMON_SORT_KEYS, share_group_id: ['groupId'] };
  return findPage(GroupSnapshot, { filters, sortKeys, include: [{ association: 'members', separate: true }] }, query);
}
