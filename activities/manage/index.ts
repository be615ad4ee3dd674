import { exportLocationsOf } from '../../commands/shares/export-locations.js';
import type { TakenSnapshot } from '../../commands/snapshots/lifecycle.js';
import { isInternalSnapshot } from '../../domain/backups.js';
import { StepFailed } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import { CIFS } from '../../domain/smb.js';
import type { Management } from '../../drivers/share-driver.js';
import { Snapshot } from '../../models/snapshot.js';
import { retireSnapshotExport } from '../access-rules/clients.js';
import { clientLocationOf, snapshotLocationOf } from '../access-rules/exports.js';
import { step } from '../step.js';
import type { Storage, Stored } from '../storage.js';

export function managementOf({ backend }: Stored): Management {
  if (!backend.driver.management)
    throw new StepFailed('refused', { message: "This backend's driver cannot take over or let go of storage." });
  return backend.driver.management;
}

export function createManageActivities(storage: Storage) {
  return {
    /** Returns the size that the storage has. */
    claimShare: step((job: Job<'manageShare'>) =>
      // Two requests for one dataset run one at a time, so the second finds it marked.
      storage.holding(`managing on ${job.input.backend}`, () =>
        storage.forJob(job, job.input.instanceId, async (held) => {
          const { protocol } = held.instance.share;
          if (protocol !== 'NFS' && !(protocol === CIFS && (await held.backend.smb?.isInstalled())))
            throw new StepFailed('refused', { message: `The protocol ${protocol} is not served by this backend.` });
          return managementOf(held).claim(held.volume, job.input.location);
        }),
      ),
    ),

    unclaimShare: step((job: Job<'manageShare'>) =>
      storage.ifPresent(job.input.instanceId, async (held) => {
        if (held.instance.share.size === 0) await managementOf(held).release(held.volume);
      }),
    ),

    /** Returns the share's export location. */
    takeOverShare: step(async (job: Job<'manageShare'>) => {
      const location = await storage.ifPresent(job.input.instanceId, async (held) => {
        await managementOf(held).takeOver(held.volume);
        await held.backend.driver.ensureSize(held.volume, { atLeastData: true });
        await held.backend.driver.ensureOwner(held.volume);
        const { backend, volume, instance } = held;
        // No SMB user is root, so none could add to a top folder that is only root's.
        if (instance.share.protocol === CIFS)
          await backend.executor.run(['chmod', 'a+rwx', await backend.driver.ensureMounted(volume)]);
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
        const [location] = await exportLocationsOf([instance]);
        await managementOf(held).release(volume, location?.path);
      }),
    ),

    claimSnapshot: step((job: Job<'manageSnapshot'>) =>
      storage.forJob(job, job.input.instanceId, async (held): Promise<TakenSnapshot> => {
        const providerLocation = await managementOf(held).claimSnapshot(held.volume, job.input.location);
        return { providerLocation, exportPath: await snapshotLocationOf(held, job.resourceId, providerLocation) };
      }),
    ),

    releaseSnapshot: step((job: Job<'unmanageSnapshot'>) =>
      storage.ifPresent(job.input.instanceId, async (held) => {
        const snapshot = await Snapshot.findByPk(job.resourceId);
        if (snapshot?.operationId !== job.id || snapshot.providerLocation === null) return;
        await retireSnapshotExport(held, snapshot);
        await managementOf(held).releaseSnapshot(held.volume, snapshot.providerLocation);
      }),
    ),
  };
}
