import { literal, Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import { type Metadata } from '../../domain/values.js';
import { findByUuid } from '../../models/columns.js';
import { database } from '../../models/database.js';
import {
  always,
  equals,
  equalsUuid,
  type Filter,
  findPage,
  holds,
  type Listing,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
  OWNER_SORT_KEYS,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { ShareInstance } from '../../models/share-instance.js';
import { findShares, Share, withInstance } from '../../models/share.js';
import { projectScope, type ScopeQuery } from '../scope.js';
import { getShare } from './load.js';
import { locatedAt, type Whereabouts } from './whereabouts.js';

export interface InstanceQuery extends Whereabouts, PageRequest {
  status?: string;
  encryption_key_ref?: string;
  is_soft_deleted?: boolean;
}

export interface ShareQuery extends ScopeQuery, NameQuery, InstanceQuery {
  user_id?: string;
  snapshot_id?: string;
  source_backup_id?: string;
  share_type_id?: string;
  share_group_id?: string;
  is_public?: boolean;
  metadata?: Metadata;
  extra_specs?: Metadata;
}

const SORT_KEYS: Listing['sortKeys'] = {
  ...NAME_SORT_KEYS,
  ...OWNER_SORT_KEYS,
  size: ['size'],
  share_proto: ['protocol'],
  is_public: ['isPublic'],
  task_state: ['taskState'],
  access_rules_status: ['rulesStatus'],
  scheduled_to_be_deleted_at: ['purgeAt'],
  source_backup_id: ['backupId'],
  snapshot_support: ['features.snapshots'],
  create_share_from_snapshot_support: ['features.createFromSnapshot'],
  revert_to_snapshot_support: ['features.revertToSnapshot'],
  mount_snapshot_support: ['features.mountSnapshot'],
  snapshot_inherit_share_access_support: ['features.snapshotInheritsAccess'],
  replication_type: ['features.replicationType'],
  snapshot: ['snapshotId'],
  snapshot_id: ['snapshotId'],
  share_group_id: ['groupId'],
  share_network_id: ['instance', 'networkId'],
  share_network: ['instance', 'networkId'],
  share_server_id: ['instance', 'serverId'],
  status: ['instance', 'status'],
  host: ['instance', 'pool'],
  availability_zone: ['instance', 'zone'],
  availability_zone_id: ['instance', 'zone'],
  share_type_id: ['instance', 'shareTypeId'],
  share_type: ['instance', 'shareType', 'name'],
};

export function listShares(actor: Actor, query: ShareQuery, narrowing?: Filter): Promise<Page<Share>> {
  if (query.host !== undefined) actor.require('share:list_by_host');
  if (query.share_server_id !== undefined) actor.require('share:list_by_share_server_id');
  // Whoever asks what is on a server wants all of it.
  const asksForAll = query.all_tenants === true || query.share_server_id !== undefined;
  const all_tenants = asksForAll && actor.may('share:list_all_projects');
  const scope = projectScope(actor, { ...query, all_tenants }, 'share:list_all_projects');
  const specs = query.extra_specs && database().escape(JSON.stringify(query.extra_specs));
  const filters = [
    scope && query.is_public && !all_tenants ? { [Op.or]: [scope, { isPublic: true }] } : scope,
    { purgeAt: { [query.is_soft_deleted ? Op.not : Op.is]: null } },
    ...nameFilters(query),
    equals('userId', query.user_id),
    equalsUuid('snapshotId', query.snapshot_id),
    equalsUuid('backupId', query.source_backup_id),
    equalsUuid('groupId', query.share_group_id),
    holds('metadata', query.metadata),
    equals('$instance.status$', query.status),
    equalsUuid('$instance.share_type_id$', query.share_type_id),
    specs ? literal(`"instance->shareType".extra_specs @> ${specs}`) : undefined,
    always(null, query.encryption_key_ref),
    locatedAt('share_id', query),
    narrowing,
  ];
  return findPage(Share, { filters, sortKeys: SORT_KEYS, include: withInstance() }, query, findShares);
}

export function listInstances(query: InstanceQuery): Promise<Page<ShareInstance>> {
  const filters = [
    { '$share.purge_at$': { [query.is_soft_deleted ? Op.not : Op.is]: null } },
    equals('status', query.status),
    always(null, query.encryption_key_ref),
    locatedAt('id', query),
  ];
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
