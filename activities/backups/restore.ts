import { checkpointOf, isCheckpoint, restoreFits } from '../../domain/backups.js';
import { StepFailed } from '../../domain/failures.js';
import type { Job, Restoration } from '../../domain/operations.js';
import type { Place } from '../../drivers/backup/backup-driver.js';
import { copyTree, mountedTree } from '../../drivers/tree/tree.js';
import { Backup } from '../../models/backup.js';
import { serveAfresh } from '../access-rules/clients.js';
import { clientLocationOf, unlessMissing } from '../access-rules/exports.js';
import { requireTakesEncrypted } from '../encryption.js';
import { ensureServerOf } from '../servers/index.js';
import { step } from '../step.js';
import { Storage, type Stored } from '../storage.js';
import { copyBackFrom, revertTo } from './checkpoint.js';
import { chargedBytes, fetchBackup, requireBackup, scratchBeside } from './reading.js';

type Restoring = Restoration & { instanceId: string; exact?: boolean };

/** Gives a restored volume its size again, if what it now holds allows that. */
async function requireFit(place: Place, backup: Backup, message: string, bytesBefore = 0): Promise<void> {
  const { backend, volume } = place;
  await backend.driver.flush(volume);
  // Of a backup of 0.1.0 it is only known that its share may have been full.
  const ofBackup = backup.origin?.chargedBytes ?? (backup.size === volume.sizeGb ? Infinity : 0);
  if (!restoreFits(await chargedBytes(place), volume.sizeGb, bytesBefore, ofBackup))
    throw new StepFailed('refused', { message });
  await backend.driver.ensureSize(volume, { atLeastData: true });
}

export function createRestoreActivities(storage: Storage) {
  /** A step of a restore that changes something. None may run once the restore stands. */
  function restoring(
    job: Job,
    { instanceId, backupId }: Restoring,
    work: (target: Stored, backup: Backup, signal: AbortSignal) => Promise<void>,
  ): Promise<void> {
    return storage.exclusiveTo(job, async (signal) => {
      if ((await storage.requireLive(job)).committed) return;
      await work(await storage.require(instanceId), await requireBackup(backupId), signal);
    });
  }

  return {
    /** For a new share, whose own volume the backup is fetched into. Returns its export location. */
    provisionFromBackup: step(async (job: Job<'createShare'>, input: Restoring) => {
      await ensureServerOf(storage, input.instanceId);
      return storage.forJob(job, input.instanceId, async (held) => {
        const { backend, volume, signal } = held;
        const backup = await requireBackup(input.backupId);
        // Where backends share an NFS server, the lost instance's export would be in the way.
        if (job.input.replaces) await backend.exporter.ensureRetired(job.input.replaces);
        if (job.resumed) {
          // An earlier run may have been one of 0.1.0, which went through a scratch volume.
          await backend.driver.ensureVolumeGone(scratchBeside(held, input).volume);
          await backend.driver.ensureSnapshotsGone(volume, isCheckpoint);
          await backend.driver.ensureSize({ ...volume, sizeGb: Infinity }).catch(unlessMissing);
        }
        await fetchBackup(storage, job, backup, held, { signal });
        await requireFit(
          held,
          backup,
          "The backup's files do not fit in the share. It may need compression, or a larger size.",
        );
        return clientLocationOf(held);
      });
    }),

    stageBackup: step((job: Job, input: Restoring) =>
      restoring(job, input, async (target, backup, signal) => {
        if (backup.ofEncryptedShare) await requireTakesEncrypted(target);
        await fetchBackup(storage, job, backup, scratchBeside(target, input), { signal });
      }),
    ),

    discardStaged: step((job: Job, input: Pick<Restoring, 'instanceId' | 'scratchId'>) =>
      storage.exclusiveTo(job, async () => {
        const target = await storage.find(input.instanceId);
        if (target) await target.backend.driver.ensureVolumeGone(scratchBeside(target, input).volume);
      }),
    ),

    /** Clients cannot write, so nothing but this changes the target between its checkpoint and the end. */
    overlayStaged: step((job: Job, input: Restoring) =>
      restoring(job, input, async (target, backup, signal) => {
        const { backend, volume } = target;
        const [from, to] = [await mountedTree(scratchBeside(target, input)), await mountedTree(target)];
        await backend.driver.ensureSnapshot(volume, checkpointOf(input));
        const bytesBefore = await chargedBytes(target);
        // A file and its replacement exist side by side for a moment, so only the result has to fit.
        await backend.driver.ensureSize({ ...volume, sizeGb: Infinity });
        const keepTop = !(await storage.backupDriver(backup.type).hasTopFolder(backup.id));
        const options = { id: input.scratchId, overlay: !input.exact, byContent: true, consume: true, keepTop };
        await copyTree(from, to, options, { signal });
        const tooMuch = input.exact
          ? "The backup's files do not fit in the share."
          : "The backup's files and the share's other files do not fit in the share together.";
        await requireFit(target, backup, tooMuch, bytesBefore);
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
