import type { TakenSnapshot } from '../../commands/snapshots/lifecycle.js';
import type { Job } from '../../domain/operations.js';
import { Snapshot } from '../../models/snapshot.js';
import { retireSnapshotExport } from '../access-rules/clients.js';
import { snapshotLocationOf } from '../access-rules/exports.js';
import { step } from '../step.js';
import { Storage, type Stored } from '../storage.js';

const nameOf = ({ backend }: Stored, snapshot: Snapshot): string =>
  snapshot.providerLocation ?? backend.driver.snapshotNameFor(snapshot.id);

export function createSnapshotActivities(storage: Storage) {
  async function destroy(stored: Stored, snapshot: Snapshot): Promise<void> {
    await retireSnapshotExport(stored, snapshot);
    await stored.backend.driver.ensureSnapshotsGone(stored.volume, (name) => name === nameOf(stored, snapshot));
  }

  return {
    takeSnapshot: step((job: Job<'createSnapshot'>) =>
      storage.forJob(job, job.input.instanceId, async (held): Promise<TakenSnapshot> => {
        const providerLocation = held.backend.driver.snapshotNameFor(job.resourceId);
        await held.backend.driver.ensureSnapshot(held.volume, providerLocation);
        return { providerLocation, exportPath: await snapshotLocationOf(held, job.resourceId, providerLocation) };
      }),
    ),

    untakeSnapshot: step((job: Job<'createSnapshot'>) =>
      storage.ifPresent(job.input.instanceId, async (held) => {
        const snapshot = await Snapshot.findByPk(job.resourceId);
        if (snapshot?.providerLocation === null) await destroy(held, snapshot);
      }),
    ),

    destroySnapshot: step((job: Job<'deleteSnapshot'>) =>
      storage.forJob(job, job.input.instanceId, async (held) =>
        destroy(held, await Snapshot.findByPk(job.resourceId, { rejectOnEmpty: true })),
      ),
    ),

    rollBack: step((job: Job<'revertShare'>) =>
      storage.forJob(job, job.input.instanceId, async ({ instance, backend, volume }) => {
        // A late attempt, after the clients are back, would throw away what they have written since.
        if (instance.restriction?.by === job.id) await backend.driver.ensureReverted(volume, job.input.snapshotName);
      }),
    ),
  };
}
