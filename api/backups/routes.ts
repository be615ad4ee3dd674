import Joi from 'joi';
import {
  createBackup,
  deleteBackup,
  resetBackupStatus,
  updateBackup,
  verifyBackup,
} from '../../commands/backups/lifecycle.js';
import { type BackupQuery, getBackup, listBackups } from '../../commands/backups/load.js';
import { restoreBackup } from '../../commands/backups/restore.js';
import { BACKUP_STATUSES } from '../../domain/backups.js';
import {
  IGNORING_UNKNOWN,
  labelled,
  type Labels,
  noArguments,
  reference,
  statusBody,
  text,
  wrapped,
} from '../http/fields.js';
import { listQuery, listRoutes, nameFilters, scopeFilters } from '../http/lists.js';
import { action, route, type Route } from '../http/route.js';
import { backupSummary, backupView, verificationView } from './views.js';

// Manila still calls these experimental. Clients that send the header lose nothing by its not being needed.
const since = 80;

const createBody = wrapped(
  'share_backup',
  labelled<Labels & { share_id: string; backup_type?: string; backup_options?: { backup_type?: string } }>({
    share_id: text().required(),
    backup_type: reference,
    backup_options: Joi.object({ backup_type: reference }).prefs(IGNORING_UNKNOWN).empty(null),
  }),
);

const restoreBody = Joi.alternatives<string | null>(text(), Joi.valid(null));

export const backupRoutes: Route[] = [
  ...listRoutes({
    path: '/share-backups',
    key: 'share_backups',
    since,
    policy: 'share_backup:get_all',
    query: listQuery<BackupQuery>({ ...scopeFilters, ...nameFilters(), share_id: text(), status: text() }),
    list: listBackups,
    view: backupSummary,
    detail: backupView,
  }),
  route({
    method: 'POST',
    path: '/share-backups',
    since,
    policy: 'share_backup:create',
    status: 202,
    body: createBody,
    returns: 'share_backup:share_backup',
    async handle(call) {
      const {
        share_id,
        name,
        description,
        backup_options,
        backup_type: type = backup_options?.backup_type,
      } = call.body.share_backup;
      return { share_backup: backupView(await createBackup(call.actor, share_id, { name, description, type }), call) };
    },
  }),
  route({
    method: 'GET',
    path: '/share-backups/:id',
    since,
    policy: 'share_backup:get',
    returns: 'share_backup:share_backup',
    handle: async (call) => ({ share_backup: backupView(await getBackup(call.actor, call.id), call) }),
  }),
  route({
    method: 'GET',
    path: '/share-backups/:id/verification',
    since,
    policy: 'share_backup:get',
    returns: 'verification:verification',
    handle: async ({ actor, id }) => ({ verification: verificationView(await getBackup(actor, id)) }),
  }),
  route({
    method: 'PUT',
    path: '/share-backups/:id',
    since,
    policy: 'share_backup:update',
    body: wrapped('share_backup', labelled({})),
    returns: 'share_backup:share_backup',
    handle: async (call) => ({
      share_backup: backupView(await updateBackup(call.actor, call.id, call.body.share_backup), call),
    }),
  }),
  route({
    method: 'DELETE',
    path: '/share-backups/:id',
    since,
    policy: 'share_backup:delete',
    status: 202,
    handle: ({ actor, id }) => deleteBackup(actor, id),
  }),
  action('share-backups', 'restore', {
    since,
    policy: 'share_backup:restore',
    body: restoreBody,
    returns: 'restore:restore',
    handle: async ({ actor, id, body }) => ({
      restore: { backup_id: id, share_id: await restoreBackup(actor, id, body ?? undefined) },
    }),
  }),
  action('share-backups', 'verify', {
    since,
    policy: 'share_backup:verify',
    body: noArguments,
    handle: ({ actor, id }) => verifyBackup(actor, id),
  }),
  action('share-backups', 'reset_status', {
    since,
    policy: 'share_backup:reset_status',
    body: statusBody(BACKUP_STATUSES),
    handle: ({ actor, id, body }) => resetBackupStatus(actor, id, body.status),
  }),
];
