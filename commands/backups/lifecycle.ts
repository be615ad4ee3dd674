import { Op } from 'sequelize';
import type { Actor, Requester } from '../../domain/actor.js';
import { BACKUP_STORE, type BackupStatus, type BackupType } from '../../domain/backups.js';
import { Invalid } from '../../domain/errors.js';
import { requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import { backupEntries } from '../../domain/quota.js';
import type { Site } from '../../domain/site.js';
import { Backup } from '../../models/backup.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { Pool } from '../../models/pool.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import type { Share } from '../../models/share.js';
import type { StartOptions } from '../operations/lifecycle.js';
import { alsoOwn, overrideStatus, startOwning } from '../operations/ownership.js';
import { charge, settle } from '../quotas/ledger.js';
import { changeShare, takerOf } from '../shares/load.js';
import { advanceBackup, changeBackup, concludeBackup, requireUsable } from './load.js';

export interface BackupFields {
  name?: string | null;
  description?: string | null;
  type?: string | null;
  scheduleId?: string;
}

/** The type that was asked for, or else the first enabled one that can back up this share. */
export async function chooseBackupType(site: Site, share: Share, asked?: string | null): Promise<BackupType> {
  const driver = (await Pool.findByPk(share.instance.pool ?? ''))?.capabilities.driver_name;
  const able = site.backupTypes
    .filter(({ shareDriver }) => shareDriver === undefined || shareDriver === driver)
    .map(({ type }) => type);
  const type = able.find((one) => one === (asked ?? one));
  if (type) return type;
  throw new Invalid(
    `Share ${share.id} can be backed up with ${able.length > 0 ? `the backup_type ${able.join(' or ')}` : 'no enabled backup_type'}.`,
  );
}

export async function beginBackup(
  requester: Requester,
  share: Share,
  userId: string,
  fields: BackupFields,
  options?: StartOptions,
): Promise<Backup> {
  const { id: shareId, projectId, size, protocol, instance } = share;
  const type = await chooseBackupType(requester.site, share, fields.type);
  const { shareTypeId, zone } = instance;
  const backup = await Backup.create({
    ...fields,
    shareId,
    projectId,
    userId,
    shareTypeId,
    size,
    protocol,
    zone,
    type,
    status: 'creating',
  });
  const operation = await startOwning(requester, 'createBackup', backup, { ...instance.ref, shareId }, options);
  await alsoOwn(operation, share);
  await instance.update({ status: 'backup_creating' });
  await charge(requester, { after: backupEntries(backup) });
  return backup;
}

export function createBackup(actor: Actor, shareId: string, fields: BackupFields): Promise<Backup> {
  return changeShare(actor, shareId, 'createBackup', (share) =>
    beginBackup(actor, share, takerOf(actor, share), fields),
  );
}

export function updateBackup(
  actor: Actor,
  id: string,
  changes: Pick<BackupFields, 'name' | 'description'>,
): Promise<Backup> {
  return changeBackup(actor, id, (backup) => backup.update(changes));
}

export async function beginBackupDeletion(requester: Requester, backup: Backup, { force = false } = {}): Promise<void> {
  requireStatusAllows(backup, 'delete backup');
  await backup.update({ status: 'deleting' });
  await startOwning(requester, 'deleteBackup', backup, { shareId: backup.shareId, ...(force && { force }) });
}

/** With `force`, the record goes even if its store cannot be used, and the data when it can be. */
export function deleteBackup(actor: Actor, id: string, options?: { force: boolean }): Promise<void> {
  return changeBackup(actor, id, (backup) => beginBackupDeletion(actor, backup, options));
}

/** The backup stays available meanwhile. A restore or a deletion cancels the verification. */
export function verifyBackup(actor: Actor, id: string): Promise<void> {
  return changeBackup(actor, id, async (backup) => {
    if (backup.verdict !== 'damaged' || backup.status !== 'error') requireUsable(backup);
    await startOwning(actor, 'verifyBackup', backup, {});
  });
}

export function resetBackupStatus(actor: Actor, id: string, status: BackupStatus): Promise<void> {
  return changeBackup(actor, id, (backup) => overrideStatus(actor.site, backup, status));
}

/** The backup that the next one of this share can build on. After a transfer, the old project's do not count. */
export function newestBackup({ id: shareId, projectId }: Share, type: BackupType): Promise<Backup | null> {
  const where = {
    shareId,
    projectId,
    type,
    completedAt: { [Op.not]: null },
    status: { [Op.notIn]: ['deleting', 'error', 'error_deleting'] },
    verdict: { [Op.or]: [null, 'intact'] },
  };
  return Backup.findOne({ where, order: [['completedAt', 'desc']] });
}

export function markBackupComplete(job: Job): Promise<void> {
  return advanceBackup(job, async (backup, operation) => {
    await backup.update({ completedAt: backup.completedAt ?? new Date(), progress: 100 });
    await operation.update({ committed: true });
  });
}

export function leaveBackupIn(site: Site, job: Job, status: BackupStatus): Promise<void> {
  return concludeBackup(site, job, (backup) => backup.update({ status }));
}

/** The point of no return of a deletion. The operation goes on, to remove the backup's snapshot from its share. */
export function forgetBackup(job: Job): Promise<void> {
  return transaction(async () => {
    if ((await Operation.findByPk(job.id))?.committed) return;
    await advanceBackup(job, async (backup, operation) => {
      await backup.destroy();
      await sqlPrivateDataStore.remove(BACKUP_STORE, backup.id);
      await operation.update({ committed: true });
      await settle({ before: backupEntries(backup) });
    });
  });
}
