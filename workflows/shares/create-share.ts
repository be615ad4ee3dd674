import type { InstanceRef, Job } from '../../domain/operations.js';
import { fetchesIntoNewShare } from '../patches.js';
import { on, quicklyOn, records } from '../proxies.js';
import { Saga, type Step } from '../saga.js';

export function createShare(job: Job<'createShare'>): Promise<void> {
  const saga = new Saga(job);
  const { instanceId, restoration, snapshotId } = job.input;
  const provisioning = snapshotId ? on : quicklyOn;
  const restoring = restoration && { ...restoration, instanceId };
  let placed: InstanceRef;
  let location = '';

  /** As 0.1.0 did it. */
  async function restoreThroughScratch(input: NonNullable<typeof restoring>): Promise<void> {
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

  function storageSteps(): Step[] {
    const make = {
      name: 'Make the storage',
      run: async () => (location = await provisioning(placed).provisionShare(job)),
    };
    if (!restoring) return [make];
    const name = 'Restore the backup';
    return fetchesIntoNewShare()
      ? [{ name, run: async () => (location = await on(placed).provisionFromBackup(job, restoring)) }]
      : [make, { name, run: () => restoreThroughScratch(restoring) }];
  }

  return saga.run({
    steps: [
      { name: 'Choose a pool', run: async () => (placed = await records.placeShare(job)), undo: unprovision },
      ...storageSteps(),
    ],
    pointOfNoReturn: { name: 'Make the share available', run: () => records.finishShareCreation(job, location) },
    failed: (why) => records.failShareCreation(job, why),
  });
}
