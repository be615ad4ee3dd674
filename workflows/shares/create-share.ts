import type { InstanceRef, Job } from '../../domain/operations.js';
import { on, quicklyOn, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function createShare(job: Job<'createShare'>): Promise<void> {
  const saga = new Saga(job);
  const { instanceId, restoration, snapshotId } = job.input;
  const provisioning = snapshotId ? on : quicklyOn;
  const restoring = restoration && { ...restoration, instanceId };
  let placed: InstanceRef;
  let location = '';

  async function restore(input: NonNullable<typeof restoring>): Promise<void> {
    await on(placed).stageBackup(job, input);
    await on(placed).overlayStaged(job, input);
    await on(placed).dropCheckpoint(input);
    await on(placed).discardStaged(job, input);
  }

  async function unprovision(): Promise<void> {
    for (const instance of await records.placedInstances(job.resourceId)) {
      if (restoring)
        await saga.cleanUp(() => on(instance).discardStaged(job, restoring), {
          instanceId,
          scratchId: restoring.scratchId,
        });
      await saga.cleanUp(() => on(instance).unprovisionShare(job), { instanceId });
    }
  }

  return saga.run({
    steps: [
      { name: 'Choose a pool', run: async () => (placed = await records.placeShare(job)), undo: unprovision },
      {
        name: 'Make the storage',
        run: async () => (location = await provisioning(placed).provisionShare(job)),
      },
      ...(restoring ? [{ name: 'Restore the backup', run: () => restore(restoring) }] : []),
    ],
    pointOfNoReturn: { name: 'Make the share available', run: () => records.finishShareCreation(job, location) },
    failed: (why) => records.failShareCreation(job, why),
  });
}
