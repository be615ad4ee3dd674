import { newestBackup } from '../../commands/backups/lifecycle.js';
import { backupSnapshotName } from '../../domain/backups.js';
import { StepFailed } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import type { BackupDriver, NewBackup } from '../../drivers/backup/backup-driver.js';
import { chargedBytes, metered, watchingForDamage } from './reading.js';

import { labelOfBackup } from '../../commands/recovery/labels.js';
import { Backup } from '../../models/backup.js';
import { isEncrypted } from '../encryption.js';
import { withProgress } from '../progress.js';
import { step } from '../step.js';
import type { Storage } from '../storage.js';
import { pruneBackupBases } from './bases.js';

export function createBackupActivities(storage: Storage) {
  /** One share's backups may build on each other, so they change one at a time. */
  async function onBackup<Result>(
    id: string,
    work: (backup: Backup, driver: BackupDriver, signal: AbortSignal) => Promise<Result>,
  ): Promise<Result | undefined> {
    const shareId = (await Backup.findByPk(id))?.shareId;
    return storage.holding(`backups of ${shareId ?? id}`, async (signal) => {
      const backup = await Backup.findByPk(id);
      return backup ? work(backup, storage.backupDriver(backup.type), signal) : undefined;
    });
  }

  return {
    storeBackup: step((job: Job<'createBackup'>) =>
      onBackup(job.resourceId, async (backup, driver, signal) => {
        if ((await storage.requireLive(job)).committed) return;
        const source = await storage.require(job.input.instanceId);
        const { backend, volume, instance } = source;
        if (await isEncrypted(source)) {
          if (!(await driver.takesEncrypted()))
            throw new StepFailed('cleartext', { cause: `The ${driver.type} backup store is not encrypted.` });
          await backup.update({ ofEncryptedShare: true });
        }
        await backend.driver.ensureSnapshot(volume, backupSnapshotName(backup.id));
        await backup.update({
          origin: { properties: await backend.driver.propertiesOf(volume), chargedBytes: await chargedBytes(source) },
        });
        const request: NewBackup = {
          id: backup.id,
          source,
          label: await labelOfBackup(backup),
          previousId: (await newestBackup(instance.share, backup.type))?.id,
          exclusively: (work) => storage.holding(`backup store ${backup.type}`, work, signal),
        };
        await storage.copying([backend], signal, (limits) =>
          metered(job, backup, 'progress', limits, (control) => driver.ensureBackup(request, control)),
        );
      }),
    ),

    unstoreBackup: step((job: Job<'createBackup'>) =>
      onBackup(job.resourceId, async (backup, driver) => {
        if (!backup.completedAt) await driver.ensureGone(backup.id, { isWhole: false });
      }),
    ),

    /** Leaves a share only the snapshots that its next backup can build on, and those of backups under way. */
    pruneBackupBases: step((job: Job, instanceId: string) =>
      storage.ifPresent(instanceId, (held) => pruneBackupBases(storage, held, job.resourceId)),
    ),

    destroyBackup: step((job: Job<'deleteBackup'>) =>
      onBackup(job.resourceId, async (backup, driver) => {
        await storage.requireLive(job);
        await driver.ensureGone(backup.id, { isWhole: backup.completedAt !== null && !job.input.force });
      }),
    ),

    readBackup: step((job: Job<'verifyBackup'>) =>
      onBackup(job.resourceId, (backup, driver, signal) =>
        watchingForDamage(storage, backup, () =>
          withProgress(job, { signal }, (control) => driver.verify(backup.id, control)),
        ),
      ),
    ),
  };
}
