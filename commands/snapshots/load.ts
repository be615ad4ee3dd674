import type { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import type { Metadata } from '../../domain/values.js';
import { findByUuid } from '../../models/columns.js';
import {
  equals,
  equalsUuid,
  findPage,
  holds,
  type Listing,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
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
  return actor.authorize(await findByUuid(Snapshot, id), 'Snapshot', id);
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
  if (!found) throw new NotFound('Snapshot', id);
  actor.authorize(found.snapshot, 'Snapshot', id);
  return found;
}

export interface SnapshotQuery extends ScopeQuery, NameQuery, PageRequest {
  status?: string;
  share_id?: string;
  size?: number;
  metadata?: Metadata;
}

const SORT_KEYS: Listing['sortKeys'] = {
  ...NAME_SORT_KEYS,
  status: ['status'],
  size: ['size'],
  share_id: ['shareId'],
  user_id: ['userId'],
  project_id: ['projectId'],
};

export function listSnapshots(actor: Actor, query: SnapshotQuery): Promise<Page<Snapshot>> {
  const filters = [
    projectScope(actor, query, 'share_snapshot:list_all_projects'),
    ...nameFilters(query),
    equals('status', query.status),
    equals('size', query.size),
    equalsUuid('shareId', query.share_id),
    holds('metadata', query.metadata),
  ];
  return findPage(Snapshot, { filters, sortKeys: SORT_KEYS }, query);
}
