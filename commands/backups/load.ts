import type { Actor } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import { Backup } from '../../models/backup.js';
import { findByUuid } from '../../models/columns.js';
import {
  ALL_ALIKE,
  always,
  equals,
  equalsUuid,
  findPage,
  type Listing,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
  OWNER_SORT_KEYS,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { changing } from '../changing.js';
import { ownerSteps } from '../operations/ownership.js';
import { projectScope, type ScopeQuery } from '../scope.js';

export async function getBackup(actor: Actor, id: string, lock = false): Promise<Backup> {
  return actor.authorize(await findByUuid(Backup, id, { lock }), 'Backup', id);
}

export const changeBackup = changing(getBackup);

export function requireUsable(backup: Backup): void {
  if (backup.status !== 'available') throw new Invalid(`Backup ${backup.id} is ${backup.status}, not available.`);
  if (!backup.completedAt) throw new Invalid(`Backup ${backup.id} was never completed.`);
}

export const { advance: advanceBackup, conclude: concludeBackup } = ownerSteps((id) =>
  Backup.findByPk(id, { lock: true }),
);

export interface BackupQuery extends ScopeQuery, NameQuery, PageRequest {
  all_projects?: boolean;
  id?: string;
  host?: string;
  topic?: string;
  share_id?: string;
  status?: string;
}

const SORT_KEYS: Listing['sortKeys'] = {
  ...NAME_SORT_KEYS,
  ...OWNER_SORT_KEYS,
  status: ['status'],
  size: ['size'],
  share_id: ['shareId'],
  progress: ['progress'],
  restore_progress: ['restoreProgress'],
  backup_type: ['type'],
  availability_zone: ['zone'],
  availability_zone_id: ['zone'],
  host: ALL_ALIKE,
  topic: ALL_ALIKE,
};

export function listBackups(actor: Actor, query: BackupQuery): Promise<Page<Backup>> {
  const filters = [
    projectScope(actor, { all_tenants: query.all_projects, ...query }, 'share_backup:get_all_project'),
    ...nameFilters(query),
    equalsUuid('shareId', query.share_id),
    equals('status', query.status),
    equalsUuid('id', query.id),
    always(null, query.host),
    always(null, query.topic),
  ];
  return findPage(Backup, { filters, sortKeys: SORT_KEYS }, query);
}
