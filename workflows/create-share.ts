import type { Job } from '../domain/operations.js';
import { on, records } from './proxies.js';
import { Saga } from './saga.js';

export function createShare(job: Job<'createShare'>): Promise<void> {
  let location = '';
  return new Saga(job).run({
    steps: [
      {
        name: 'Choose a pool and make the storage',
        run: async () => (location = await on(await records.placeShare(job)).provisionShare(job)),
        undo: async () => {
          for (const instance of await records.placedInstances(job.resourceId))
            await on(instance).unprovisionShare(job);
        },
      },
      { name: 'Make the share available', run: () => records.finishShareCreation(job, location) },
    ],
    failed: () => records.failShareCreation(job),
  });
}
