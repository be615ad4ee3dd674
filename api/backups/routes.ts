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
import { flag, IGNORING_UNKNOWN, labelled, type Labels, noArguments, reference, text } from '../http/fields.js';
import { displayNameFilters, listQuery, listRoutes, nameFilters, scopeFilters, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import { action, route, type Route } from '../http/route.js';
import { backupSummary, backupView, verificationView } from './views.js';

// Manila still calls these experimental. Clients that send the header lose nothing by its not being needed.
const since = 80;

const member = memberRoutes({
  collection: 'share-backups',
  key: 'share_backup',
  versions: { since },
  view: backupView,
});

const newBackup = labelled<
  Labels & { share_id: string; backup_type?: string; backup_options?: { backup_type?: string } }
>({
  share_id: text().required(),
  backup_type: reference,
  backup_options: Joi.object({ backup_type: reference }).prefs(IGNORING_UNKNOWN).empty(null),
});

const restoreBody = Joi.alternatives<string | null | { share_id?: string; exact?: boolean }>(
  text(),
  Joi.valid(null),
  Joi.object({ share_id: reference, exact: flag }),
);

export const backupRoutes: Route[] = [
  ...listRoutes({
    path: '/share-backups',
    key: 'share_backups',
    since,
    policy: 'share_backup:get_all',
    query: listQuery<BackupQuery>({
      ...scopeFilters,
      ...nameFilters(),
      ...displayNameFilters(),
      ...textFilters('id', 'share_id', 'status', 'host', 'topic'),
      all_projects: flag,
    }),
    list: listBackups,
    view: backupSummary,
    detail: backupView,
  }),
  member.create('share_backup:create', 202, newBackup, (actor, { share_id, backup_type, backup_options, ...labels }) =>
    createBackup(actor, share_id, { ...labels, type: backup_type ?? backup_options?.backup_type }),
  ),
  member.show('share_backup:get', getBackup),
  member.update('share_backup:update', labelled({}), updateBackup),
  member.delete('share_backup:delete', 202, deleteBackup),
  member.forceDelete('share_backup:force_delete', deleteBackup),
  member.resetStatus('share_backup:reset_status', BACKUP_STATUSES, resetBackupStatus),
  route({
    method: 'GET',
    path: '/share-backups/:id/verification',
    since,
    policy: 'share_backup:get',
    returns: 'verification:verification',
    handle: async ({ actor, id }) => ({ verification: verificationView(await getBackup(actor, id)) }),
  }),
  action('share-backups', 'restore', {
    since,
    policy: 'share_backup:restore',
    body: restoreBody,
    returns: 'restore:restore',
    async handle({ actor, id, body }) {
      const { share_id: target, exact } = typeof body === 'string' ? { share_id: body, exact: false } : (body ?? {});
      return { restore: { backup_id: id, share_id: await restoreBackup(actor, id, target, { exact }) } };
    },
  }),
  action('share-backups', 'verify', {
    since,
    policy: 'share_backup:verify',
    body: noArguments,
    handle: ({ actor, id }) => verifyBackup(actor, id),
  }),
];
