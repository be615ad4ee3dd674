// What the steps that read a backup have in common.
import { markSuspect } from '../../commands/backups/verdicts.js';
import { failedFor, StepFailed } from '../../domain/failures.js';
import type { FilePath } from '../../domain/files.js';
import type { Job } from '../../domain/operations.js';
import type { Place } from '../../drivers/backup/backup-driver.js';
import type { CopyControl } from '../../drivers/share-driver.js';
import { Backup } from '../../models/backup.js';
import { requireTakesEncrypted } from '../encryption.js';
import { withProgress } from '../progress.js';
import { Storage } from '../storage.js';

export function requireBackup(id: string): Promise<Backup> {
  return Backup.findByPk(id, { rejectOnEmpty: new StepFailed('cancelled') });
}

/** If `read` sees damage, the backups that may share it are marked before the job hears of it. */
export async function watchingForDamage(storage: Storage, backup: Backup, read: () => Promise<void>): Promise<void> {
  try {
    await read();
  } catch (error) {
    if (!failedFor(error, 'backup_damaged')) throw error;
    const sharing = await storage.backupDriver(backup.type).noteDamage(backup.id);
    // Damage in a suspect is what made it one, and the others have been marked for that.
    const { verdict } = await backup.reload();
    if (verdict === null || verdict === 'intact') await markSuspect([backup.id, ...sharing]);
    throw error;
  }
}

/** Runs a copy into or out of a backup, and shows its progress on the backup too. */
export function metered(
  job: Job,
  { id }: Backup,
  column: 'progress' | 'restoreProgress',
  control: CopyControl,
  copy: (control: CopyControl) => Promise<void>,
): Promise<void> {
  return withProgress(job, control, copy, (percent) => Backup.update({ [column]: percent }, { where: { id } }));
}

export function scratchBeside({ backend, volume }: Place, { scratchId }: { scratchId: string }): Place {
  return { backend, volume: { ...volume, id: scratchId, specs: {} } };
}

/** Fills a new volume, which has no limit yet, and the properties that the backup's share had. */
export async function fetchBackup(
  storage: Storage,
  job: Job,
  backup: Backup,
  { backend, volume }: Place,
  { signal, paths }: { signal: AbortSignal; paths?: FilePath[] },
): Promise<void> {
  const into = { backend, volume: { ...volume, sizeGb: Infinity, properties: backup.origin?.properties } };
  if (backup.ofEncryptedShare) await requireTakesEncrypted(into);
  const fetch = (control: CopyControl): Promise<void> => {
    if (!paths) control.onEstimate?.(backup.origin?.chargedBytes ?? 0, 0);
    return storage.backupDriver(backup.type).ensureFetched(backup.id, into, control, paths);
  };
  await watchingForDamage(storage, backup, () =>
    storage.copying([backend], signal, (limits) =>
      paths ? withProgress(job, limits, fetch) : metered(job, backup, 'restoreProgress', limits, fetch),
    ),
  );
}

export function chargedBytes({ backend: { driver }, volume }: Place): Promise<number> {
  return driver.chargedBytes?.(volume) ?? driver.usedBytes(volume);
}
