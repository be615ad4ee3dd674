import type { Job } from '../../domain/operations.js';
import { quicklyOn, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function deleteShare(job: Job<'deleteShare'>): Promise<void> {
  return new Saga(job).run({
    steps: [
      {
        name: 'Remove the export and the storage',
        run: async () => {
          for (const instance of await records.placedInstances(job.resourceId)) {
            await quicklyOn(instance).destroyInstance(job, instance.instanceId);
          }
        },
      },
    ],
    pointOfNoReturn: { name: 'Forget the share', run: () => records.finishShareDeletion(job) },
    failed: () => records.leaveShareIn(job, 'error_deleting'),
  });
}
