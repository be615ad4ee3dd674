import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

/** Letting go cannot be undone halfway, so all of it rolls forward. */
export function unmanageShare(job: Job<'unmanageShare'>): Promise<void> {
  async function release(): Promise<void> {
    for (const instance of await records.placedInstances(job.resourceId))
      await on(instance).releaseShare(job, instance.instanceId);
  }
  return new Saga(job).run({
    pointOfNoReturn: 'at the start',
    failed: () => records.leaveShareIn(job, 'unmanage_error'),
    afterwards: [
      { name: 'Remove the export and our marks', run: release },
      { name: 'Forget the share', run: () => records.finishShareDeletion(job) },
    ],
  });
}
