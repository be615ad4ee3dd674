import { newestBackup } from '../../commands/backups/lifecycle.js';
import { backupSnapshotName, checkpointOf } from '../../domain/backups.js';
import { failedFor, StepFailed } from '../../domain/failures.js';
import type { Job, Restoration } from '../../domain/operations.js';
import type { BackupDriver, Place } from '../../drivers/backup/backup-driver.js';
import { copyTree } from '../../drivers/mover/rsync.js';
import type { CopyControl } from '../../drivers/share-driver.js';
import { Backup } from '../../models/backup.js';
import { serveAfresh } from '../access-rules/clients.js';
import { isEncrypted, requireTakesEncrypted } from '../encryption.js';
import { unlessMissing } from '../access-rules/exports.js';
import { withProgress } from '../progress.js';
import { step } from '../step.js';
import type { Storage, Stored } from '../storage.js';
import { pruneBackupBases } from './bases.js';
import { copyBackFrom, revertTo } from './checkpoint.js';

type Restoring = Restoration & { instanceId: string };

function scratchBeside({ backend, volume }: Stored, { scratchId }: Restoration): Place {
  return { backend, volume: { ...volume, id: scratchId, sizeGb: Infinity, specs: {} } };
}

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

  function metered(
    job: Job,
    backupId: string,
    column: 'progress' | 'restoreProgress',
    control: CopyControl,
    copy: (control: CopyControl) => Promise<void>,
  ) {
    return withProgress(job, control, copy, (percent) =>
      Backup.update({ [column]: percent }, { where: { id: backupId } }),
    );
  }

  /** A step of a restore that changes something. None may run once the restore stands. */
  function restoring(
    job: Job,
    { instanceId }: Restoring,
    work: (target: Stored, signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    return storage.exclusiveTo(job, async (signal) => {
      if (!(await storage.requireLive(job)).committed) await work(await storage.require(instanceId), signal);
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
        const previous = await newestBackup(instance.share, backup.type);
        await storage.copying([backend], signal, (limits) =>
          metered(job, backup.id, 'progress', limits, (control) =>
            driver.ensureBackup(backup.id, source, previous?.id, control),
          ),
        );
      }),
    ),

    unstoreBackup: step((job: Job<'createBackup'>) =>
      onBackup(job.resourceId, async (backup, driver) => {
        if (!backup.completedAt) await driver.ensureGone(backup.id);
      }),
    ),

    /** Leaves a share only the snapshots that its next backup can build on, and those of backups under way. */
    pruneBackupBases: step((job: Job, instanceId: string) =>
      storage.ifPresent(instanceId, (held) => pruneBackupBases(storage, held, job.resourceId)),
    ),

    destroyBackup: step((job: Job<'deleteBackup'>) =>
      onBackup(job.resourceId, async (backup, driver) => {
        await storage.requireLive(job);
        await driver.ensureGone(backup.id);
      }),
    ),

    readBackup: step((job: Job<'verifyBackup'>) =>
      onBackup(job.resourceId, (backup, driver, signal) =>
        withProgress(job, { signal }, (control) => driver.verify(backup.id, control)),
      ),
    ),

    stageBackup: step((job: Job, input: Restoring) =>
      restoring(job, input, async (target, signal) => {
        const backup = await Backup.findByPk(input.backupId, { rejectOnEmpty: new StepFailed('cancelled') });
        const driver = storage.backupDriver(backup.type);
        const scratch = scratchBeside(target, input);
        if (backup.ofEncryptedShare) for (const place of [target, scratch]) await requireTakesEncrypted(place);
        await storage.copying([target.backend], signal, (limits) =>
          metered(job, backup.id, 'restoreProgress', limits, (control) =>
            driver.ensureStaged(backup.id, scratch, control),
          ),
        );
      }),
    ),

    discardStaged: step((job: Job, input: Restoring) =>
      storage.exclusiveTo(job, async () => {
        const target = await storage.find(input.instanceId);
        if (target) await target.backend.driver.ensureVolumeGone(scratchBeside(target, input).volume);
      }),
    ),

    /** Clients cannot write, so nothing but this changes the target between its checkpoint and the end. */
    overlayStaged: step((job: Job, input: Restoring) =>
      restoring(job, input, async (target, signal) => {
        const {
          backend: { driver, executor },
          volume,
        } = target;
        const [from, to] = [
          await driver.ensureMounted(scratchBeside(target, input).volume),
          await driver.ensureMounted(volume),
        ];
        await driver.ensureSnapshot(volume, checkpointOf(input));
        // A file and its replacement exist side by side for a moment, so only the result has to fit.
        await driver.ensureSize({ ...volume, sizeGb: Infinity });
        await copyTree(executor, from, to, { overlay: true, byContent: true }, { signal });
        await driver.ensureSize(volume).catch((error: unknown) => {
          const message = "The backup's files and the share's other files do not fit in the share together.";
          throw failedFor(error, 'data_loss') ? new StepFailed('refused', { message }) : error;
        });
        await driver.flush(volume);
        await storage.ifPresent(volume.id, serveAfresh);
      }),
    ),

    /** Does nothing once clients have been let back in. Whatever fails, they can go on reading. */
    returnToCheckpoint: step((job: Job, input: Restoring) =>
      storage.exclusiveTo(job, () =>
        storage.ifPresent(input.instanceId, async (held) => {
          const { backend, volume, instance } = held;
          const snapshots =
            instance.restriction?.by === job.id ? await backend.driver.snapshotsOf(volume).catch(unlessMissing) : [];
          if (!snapshots?.includes(checkpointOf(input))) return;
          if (!(await revertTo(held, job, checkpointOf(input)))) await copyBackFrom(held, checkpointOf(input));
        }),
      ),
    ),

    dropCheckpoint: step((input: Restoring) =>
      storage.ifPresent(input.instanceId, ({ backend, volume }) =>
        backend.driver.ensureSnapshotsGone(volume, (name) => name === checkpointOf(input)),
      ),
    ),
  };
}
