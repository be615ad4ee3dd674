import { literal, Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import { isUuid, type Metadata } from '../../domain/values.js';
import { findByUuid } from '../../models/columns.js';
import {
  equals,
  equalsUuid,
  type Filter,
  findPage,
  holds,
  type Listing,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
  NOTHING,
  OWNER_SORT_KEYS,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { lockShare, type Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { projectScope, type ScopeQuery } from '../scope.js';

export interface SnapshotOfShare {
  snapshot: Snapshot;
  share: Share;
}

export async function getSnapshot(actor: Actor, id: string): Promise<Snapshot> {
  const snapshot = await findByUuid(Snapshot, id);
  return actor.authorize(snapshot?.groupSnapshotId === null ? snapshot : null, 'Snapshot', id);
}

export async function getSnapshotInstance(actor: Actor, id: string): Promise<Snapshot> {
  const where = isUuid(id) ? { instanceId: id, groupSnapshotId: null } : NOTHING;
  return actor.authorize(await Snapshot.findOne({ where, include: ['shareInstance'] }), 'Snapshot instance', id);
}

export function listSnapshotInstances(query: PageRequest & { snapshot_id?: string }): Promise<Page<Snapshot>> {
  const filters = [{ groupSnapshotId: null }, equalsUuid('id', query.snapshot_id)];
  return findPage(Snapshot, { filters, include: ['shareInstance'] }, query);
}

/** A snapshot is locked through its share. */
export async function lockSnapshot(id: string): Promise<SnapshotOfShare | null> {
  const unlocked = await findByUuid(Snapshot, id);
  const share = unlocked && (await lockShare(unlocked.shareId));
  const snapshot = share && (await Snapshot.findByPk(id));
  return snapshot && { snapshot, share };
}

export async function lockSnapshotFor(actor: Actor, id: string): Promise<SnapshotOfShare> {
  const found = await lockSnapshot(id);
  if (found?.snapshot.groupSnapshotId !== null) throw new NotFound('Snapshot', id);
  actor.authorize(found.snapshot, 'Snapshot', id);
  return found;
}

export interface SnapshotQuery extends ScopeQuery, NameQuery, PageRequest {
  id?: string;
  status?: string;
  user_id?: string;
  share_proto?: string;
  share_id?: string;
  size?: number;
  share_size?: number;
  usage?: 'any' | 'used' | 'unused';
  metadata?: Metadata;
}

const SORT_KEYS: Listing['sortKeys'] = {
  ...NAME_SORT_KEYS,
  ...OWNER_SORT_KEYS,
  status: ['status'],
  size: ['size'],
  share_id: ['shareId'],
  share_size: ['size'],
  share_proto: ['protocol'],
};

/** A snapshot is used if a share was made from it. */
function byUsage(usage: SnapshotQuery['usage'] = 'any'): Filter {
  const used = literal('(SELECT snapshot_id FROM shares WHERE snapshot_id IS NOT NULL)');
  return usage === 'any' ? undefined : { id: { [usage === 'used' ? Op.in : Op.notIn]: used } };
}

export function listSnapshots(actor: Actor, query: SnapshotQuery): Promise<Page<Snapshot>> {
  const filters = [
    projectScope(actor, query, 'share_snapshot:list_all_projects'),
    { groupSnapshotId: null },
    ...nameFilters(query),
    equals('status', query.status),
    equalsUuid('id', query.id),
    equals('projectId', query.project_id),
    equals('userId', query.user_id),
    equals('protocol', query.share_proto),
    equals('size', query.size),
    equals('size', query.share_size),
    byUsage(query.usage),
    equalsUuid('shareId', query.share_id),
    holds('metadata', query.metadata),
  ];
  return findPage(Snapshot, { filters, sortKeys: SORT_KEYS }, query);
}
