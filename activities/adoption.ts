import { exportLocationsOf } from '../commands/shares/list.js';
import type { TakenSnapshot } from '../commands/snapshots/lifecycle.js';
import { isInternalSnapshot } from '../domain/backups.js';
import { StepFailed } from '../domain/failures.js';
import type { Job } from '../domain/operations.js';
import type { Adoption } from '../drivers/share-driver.js';
import { Snapshot } from '../models/snapshot.js';
import { retireSnapshotExport } from './clients.js';
import { clientLocationOf, snapshotLocationOf } from './exports.js';
import { step } from './step.js';
import { Storage, type Stored } from './storage.js';

function adoptionOf({ backend }: Stored): Adoption {
  if (!backend.driver.adoption)
    throw new StepFailed('refused', { message: "This backend's driver cannot take over or let go of storage." });
  return backend.driver.adoption;
}

export function createAdoptionActivities(storage: Storage) {
  return {
    /** Returns the size that the storage has. */
    claimShare: step((job: Job<'manageShare'>) =>
      // Two requests for one dataset take turns, so the second finds it marked.
      storage.holding(`adoption on ${job.input.backend}`, () =>
        storage.forJob(job, job.input.instanceId, (held) => {
          const { protocol } = held.instance.share;
          if (protocol !== 'NFS')
            throw new StepFailed('refused', { message: `The protocol ${protocol} is not served. Use NFS.` });
          return adoptionOf(held).claim(held.volume, job.input.location);
        }),
      ),
    ),

    unclaimShare: step((job: Job<'manageShare'>) =>
      storage.ifPresent(job.input.instanceId, async (held) => {
        if (held.instance.share.size === 0) await adoptionOf(held).release(held.volume);
      }),
    ),

    /** Returns the share's export location. */
    takeOverShare: step(async (job: Job<'manageShare'>) => {
      const location = await storage.ifPresent(job.input.instanceId, async (held) => {
        await adoptionOf(held).takeOver(held.volume);
        await held.backend.driver.ensureSize(held.volume, { atLeastData: true });
        await held.backend.driver.ensureOwner(held.volume);
        return clientLocationOf(held);
      });
      return location ?? '';
    }),

    releaseShare: step((job: Job<'unmanageShare'>, instanceId: string) =>
      storage.ifPresent(instanceId, async (held) => {
        const { instance, backend, volume } = held;
        if (instance.share.operationId !== job.id) return;
        await backend.exporter.ensureRetired(volume.id);
        await backend.driver.ensureSnapshotsGone(volume, isInternalSnapshot);
        const [location] = await exportLocationsOf(instance);
        await adoptionOf(held).release(volume, location?.path);
      }),
    ),

    claimSnapshot: step((job: Job<'manageSnapshot'>) =>
      storage.forJob(job, job.input.instanceId, async (held): Promise<TakenSnapshot> => {
        const providerLocation = await adoptionOf(held).claimSnapshot(held.volume, job.input.location);
        return { providerLocation, exportPath: await snapshotLocationOf(held, job.resourceId, providerLocation) };
      }),
    ),

    releaseSnapshot: step((job: Job<'unmanageSnapshot'>) =>
      storage.ifPresent(job.input.instanceId, async (held) => {
        const snapshot = await Snapshot.findByPk(job.resourceId);
        if (snapshot?.operationId !== job.id || snapshot.providerLocation === null) return;
        await retireSnapshotExport(held, snapshot);
        await adoptionOf(held).releaseSnapshot(held.volume, snapshot.providerLocation);
      }),
    ),
  };
}
