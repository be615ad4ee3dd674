import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function extendShare(job: Job<'extendShare'>): Promise<void> {
  const saga = new Saga(job);
  const backend = on(job.input);
  return saga.run({
    steps: [
      { name: 'Claim room in the pool', run: () => records.claimExtension(job) },
      {
        name: 'Raise the limit',
        run: () => backend.resize(job),
        undo: () => saga.cleanUp(() => backend.restoreSettings(job.input.instanceId), 'shares'),
      },
    ],
    pointOfNoReturn: { name: 'Record the new size', run: () => records.finishResize(job) },
    failed: () => records.failResize(job, 'extending_error'),
  });
}
