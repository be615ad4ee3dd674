import { literal, Op, type WhereOptions } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import { isUuid, type Metadata } from '../../domain/values.js';
import { findByUuid } from '../../models/columns.js';
import { database } from '../../models/database.js';
import {
  equals,
  equalsUuid,
  type Filter,
  findPage,
  holds,
  type Listing,
  literally,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
  NOTHING,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { ShareInstance } from '../../models/share-instance.js';
import { Share, withInstance } from '../../models/share.js';
import { projectScope, type ScopeQuery } from '../scope.js';
import { getShare } from './load.js';

export interface LocationQuery {
  export_location_id?: string;
  export_location_path?: string;
}

export interface ShareQuery extends ScopeQuery, NameQuery, LocationQuery, PageRequest {
  status?: string;
  host?: string;
  user_id?: string;
  snapshot_id?: string;
  share_type_id?: string;
  share_server_id?: string;
  share_network_id?: string;
  share_group_id?: string;
  availability_zone?: string;
  is_public?: boolean;
  is_soft_deleted?: boolean;
  metadata?: Metadata;
  extra_specs?: Metadata;
}

const SORT_KEYS: Listing['sortKeys'] = {
  ...NAME_SORT_KEYS,
  size: ['size'],
  share_proto: ['protocol'],
  user_id: ['userId'],
  project_id: ['projectId'],
  snapshot_id: ['snapshotId'],
  share_group_id: ['groupId'],
  share_network_id: ['instance', 'networkId'],
  share_server_id: ['instance', 'serverId'],
  status: ['instance', 'status'],
  host: ['instance', 'pool'],
  availability_zone: ['instance', 'zone'],
  availability_zone_id: ['instance', 'zone'],
  share_type_id: ['instance', 'shareTypeId'],
  share_type: ['instance', 'shareType', 'name'],
};

function exportedAt(
  instanceColumn: string,
  { export_location_id: id, export_location_path: path }: LocationQuery,
): Filter {
  if (id !== undefined && !isUuid(id)) return NOTHING;
  const [column, value] = id === undefined ? ['path', path] : ['id', id];
  if (value === undefined) return undefined;
  const holders = literal(`(SELECT instance_id FROM export_locations WHERE ${column} = ${database().escape(value)})`);
  return { [instanceColumn]: { [Op.in]: holders } };
}

/** Takes a pool, a backend or a whole host. */
function onHost(host: string | undefined): Filter {
  if (host === undefined) return undefined;
  const within = (separator: string): WhereOptions => ({
    '$instance.pool$': { [Op.like]: `${literally(host)}${separator}%` },
  });
  return { [Op.or]: [{ '$instance.pool$': host }, within('#'), within('@')] };
}

function inZone(zone: string | undefined): Filter {
  if (zone === undefined || !isUuid(zone)) return equals('$instance.zone$', zone);
  return {
    '$instance.zone$': literal(`"instance"."zone" = (SELECT name FROM availability_zones WHERE id = '${zone}')`),
  };
}

export function listShares(actor: Actor, query: ShareQuery): Promise<Page<Share>> {
  if (query.host !== undefined) actor.require('share:list_by_host');
  if (query.share_server_id !== undefined) actor.require('share:list_by_share_server_id');
  const scope = projectScope(actor, query, 'share:list_all_projects');
  const specs = query.extra_specs && database().escape(JSON.stringify(query.extra_specs));
  const filters = [
    scope && query.is_public ? { [Op.or]: [scope, { isPublic: true }] } : scope,
    { purgeAt: { [query.is_soft_deleted ? Op.not : Op.is]: null } },
    ...nameFilters(query),
    equals('userId', query.user_id),
    equalsUuid('snapshotId', query.snapshot_id),
    holds('metadata', query.metadata),
    equals('$instance.status$', query.status),
    equalsUuid('$instance.share_type_id$', query.share_type_id),
    specs ? literal(`"instance->shareType".extra_specs @> ${specs}`) : undefined,
    onHost(query.host),
    inZone(query.availability_zone),
    exportedAt('$instance.id$', query),
    equalsUuid('$instance.server_id$', query.share_server_id),
    equalsUuid('$instance.network_id$', query.share_network_id),
    equalsUuid('groupId', query.share_group_id),
  ];
  return findPage(Share, { filters, sortKeys: SORT_KEYS, include: withInstance() }, query);
}

export function listInstances(query: LocationQuery & PageRequest): Promise<Page<ShareInstance>> {
  const filters = [{ '$share.purge_at$': null }, exportedAt('id', query)];
  return findPage(ShareInstance, { filters, include: ['share'] }, query);
}

export async function instancesOfShare(actor: Actor, shareId: string): Promise<ShareInstance[]> {
  await getShare(actor, shareId);
  return ShareInstance.findAll({ where: { shareId }, include: ['share'], order: ['createdAt'] });
}

export async function getInstance(actor: Actor, id: string): Promise<ShareInstance> {
  const instance = await findByUuid(ShareInstance, id, { include: ['share'] });
  if (!instance) throw new NotFound('Share instance', id);
  actor.authorize(instance.share, 'Share instance', id);
  return instance;
}
