import { originOf } from '../../commands/shares/create.js';
import { StepFailed } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import { Snapshot } from '../../models/snapshot.js';
import { retireExport, retireSnapshotExport } from '../access-rules/clients.js';
import { clientLocationOf, unlessMissing } from '../access-rules/exports.js';
import { requireMayCopy } from '../encryption.js';
import { ensureServerOf } from '../servers/index.js';
import { stampFirstLabel } from '../services/labels.js';
import { step } from '../step.js';
import type { Held, Storage, Stored } from '../storage.js';

export async function destroyStorage(stored: Stored): Promise<void> {
  for (const snapshot of await Snapshot.findAll({ where: { shareId: stored.instance.shareId } }))
    await retireSnapshotExport(stored, snapshot);
  await retireExport(stored);
  await stored.backend.driver.ensureVolumeGone(stored.volume);
}

/** Sets the size and the owner that the database has. */
export async function restoreSettings({ backend: { driver }, volume }: Stored): Promise<void> {
  await driver.ensureSize(volume, { atLeastData: true }).catch(unlessMissing);
  await driver.ensureOwner(volume).catch(unlessMissing);
}

/** Returns its export location. It is made with its label, which by itself would cost ZFS as much again. */
async function makeEmpty(stored: Stored): Promise<string> {
  const { instance, backend, volume } = stored;
  const locationOf = (directory: string): string =>
    backend.exporter.locationOf({ name: instance.exportName, directory });
  // A workflow of 0.1.0 has yet to fill it from its backup.
  if (instance.share.backupId) return locationOf(await backend.driver.ensureVolume(volume));
  const labelFor = await stampFirstLabel(stored);
  return locationOf(await backend.driver.ensureVolume(volume, (directory) => labelFor(locationOf(directory))));
}

export function createShareActivities(storage: Storage) {
  async function fillFromSnapshot({ instance, backend, volume, signal }: Held, snapshotId: string): Promise<void> {
    const parent = await originOf(instance.share);
    const snapshotName = (await Snapshot.findByPk(snapshotId))?.providerLocation;
    if (!parent || !snapshotName) throw new StepFailed('storage_missing', { cause: `Snapshot ${snapshotId} is gone.` });
    const from = await storage.require(parent.id);
    await requireMayCopy(from, { backend, volume });
    const origin = { driver: from.backend.driver, volume: from.volume, snapshotName };
    await storage.copying([from.backend, backend], signal, (control) =>
      backend.driver.ensureVolumeFrom(volume, origin, control),
    );
  }

  return {
    /** Returns the share's export location. */
    provisionShare: step(async (job: Job<'createShare'>) => {
      await ensureServerOf(storage, job.input.instanceId);
      return storage.forJob(job, job.input.instanceId, async (held) => {
        const { snapshotId } = held.instance.share;
        if (snapshotId === null) return makeEmpty(held);
        await fillFromSnapshot(held, snapshotId);
        return clientLocationOf(held);
      });
    }),

    /** Storage that has reached its users is never an undo's to destroy. */
    unprovisionShare: step((job: Job<'createShare'>) =>
      storage.ifPresent(job.input.instanceId, async ({ instance, backend, volume }) => {
        if (!instance.provisioned) await backend.driver.ensureVolumeGone(volume);
      }),
    ),

    destroyInstance: step((job: Job<'deleteShare'>, instanceId: string) =>
      storage.ifPresent(instanceId, async (held) => {
        if (held.instance.share.operationId !== job.id) throw new StepFailed('cancelled');
        // Clients lose nothing by a deletion that cannot be done.
        await held.backend.driver.requireRemovable?.(held.volume);
        await destroyStorage(held);
      }),
    ),

    resize: step((job: Job<'extendShare' | 'shrinkShare'>) =>
      storage.forJob(job, job.input.instanceId, ({ backend, volume }) =>
        backend.driver.ensureSize(
          { ...volume, sizeGb: job.input.size },
          { atLeastData: job.input.size > volume.sizeGb },
        ),
      ),
    ),

    restoreSettings: step((instanceId: string) => storage.ifPresent(instanceId, restoreSettings)),

    changeOwner: step((job: Job<'acceptTransfer'>) =>
      storage.forJob(job, job.input.instanceId, ({ backend, volume }) =>
        backend.driver.ensureOwner({ ...volume, projectId: job.input.projectId }),
      ),
    ),
  };
}
