import type { TakenSnapshot } from '../../commands/snapshots/lifecycle.js';
import type { Job } from '../../domain/operations.js';
import { CIFS, versionNameOf } from '../../domain/smb.js';
import type { Backend } from '../../drivers/share-driver.js';
import { Operation } from '../../models/operation.js';
import { Snapshot } from '../../models/snapshot.js';
import { retireSnapshotExport } from '../access-rules/clients.js';
import { snapshotLocationOf } from '../access-rules/exports.js';
import { step } from '../step.js';
import { Storage, type Stored } from '../storage.js';

/** It begins with the driver's name for the id. Samba needs the time too, which each attempt must find the same. */
export async function nameToTake(job: Job, { driver }: Backend, shares: Stored[]): Promise<string> {
  const stem = driver.snapshotNameFor(job.resourceId);
  if (!shares.some(({ instance }) => instance.share.protocol === CIFS)) return stem;
  const { createdAt } = await Operation.findByPk(job.id, { rejectOnEmpty: true });
  const existing = await Promise.all(shares.map(({ volume }) => driver.snapshotsOf(volume)));
  return versionNameOf(stem, createdAt, existing.flat());
}

/** Until it is recorded as taken, only the start of its name is known. */
export function isNameOf(
  { driver }: Backend,
  { id, groupSnapshotId, providerLocation }: Snapshot,
): (name: string) => boolean {
  return (name) =>
    providerLocation === null
      ? name.startsWith(driver.snapshotNameFor(groupSnapshotId ?? id))
      : name === providerLocation;
}

export function createSnapshotActivities(storage: Storage) {
  async function destroy(stored: Stored, snapshot: Snapshot): Promise<void> {
    await retireSnapshotExport(stored, snapshot);
    await stored.backend.driver.ensureSnapshotsGone(stored.volume, isNameOf(stored.backend, snapshot));
  }

  return {
    takeSnapshot: step((job: Job<'createSnapshot'>) =>
      storage.forJob(job, job.input.instanceId, async (held): Promise<TakenSnapshot> => {
        const providerLocation = await nameToTake(job, held.backend, [held]);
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
