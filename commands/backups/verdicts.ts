import { concludeBackup } from './load.js';
import { Op } from 'sequelize';
import { systemRequester } from '../../domain/actor.js';
import type { BackupType } from '../../domain/backups.js';
import type { Failure } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { isUuid, secondsFromNow } from '../../domain/values.js';
import { Backup } from '../../models/backup.js';
import { transaction } from '../../models/database.js';
import { startOwning } from '../operations/ownership.js';

// What is known of whether a backup can be restored.
const SUSPECTS_AT_ONCE = 2;
/** For a suspect whose verification came to no verdict, as when its store refused. */
const RETRY_SECONDS = 3600;

export async function markDamaged(backupId: string): Promise<void> {
  await Backup.update(
    { status: 'error', verdict: 'damaged', verifiedAt: new Date() },
    { where: { id: backupId, status: ['available', 'restoring', 'error'] } },
  );
}

export async function markSuspect(backupIds: string[]): Promise<void> {
  await Backup.update(
    { verdict: 'suspect', verifiedAt: null },
    { where: { id: backupIds.filter(isUuid), verdict: { [Op.or]: [null, 'intact'] } } },
  );
}

export async function doubtfulBackups(type: BackupType): Promise<string[]> {
  const backups = await Backup.findAll({ where: { type, verdict: ['suspect', 'damaged'] }, attributes: ['id'] });
  return backups.map(({ id }) => id);
}

export function endVerification(site: Site, job: Job, why?: Failure): Promise<void> {
  return concludeBackup(site, job, async (backup) => {
    if (!why) await backup.update({ status: 'available', verdict: 'intact', verifiedAt: new Date() });
    else if (why.reason === 'backup_damaged') await markDamaged(backup.id);
    else if (backup.verdict === 'suspect') await backup.update({ verifiedAt: new Date() });
  });
}

/** Starts to read the next suspects through, newest first. */
export async function verifySuspects(site: Site): Promise<void> {
  const suspects = { verdict: 'suspect', status: 'available' };
  const untried = { operationId: null, verifiedAt: { [Op.or]: [null, { [Op.lt]: secondsFromNow(-RETRY_SECONDS) }] } };
  const where = { ...suspects, ...untried };
  const ids = await Backup.findAll({ where, attributes: ['id'], order: [['completedAt', 'desc']], limit: 50 });
  for (const { id } of ids) {
    if ((await Backup.count({ where: { ...suspects, operationId: { [Op.not]: null } } })) >= SUSPECTS_AT_ONCE) return;
    await transaction(async () => {
      const backup = await Backup.findOne({ where: { id, ...where }, lock: true });
      if (backup) await startOwning(systemRequester(site, backup.userId), 'verifyBackup', backup, {});
    });
  }
}
