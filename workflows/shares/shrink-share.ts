import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function shrinkShare(job: Job<'shrinkShare'>): Promise<void> {
  const saga = new Saga(job);
  const backend = on(job.input);
  return saga.run({
    steps: [
      {
        name: 'Lower the limit',
        run: () => backend.resize(job),
        undo: () => saga.cleanUp(() => backend.restoreSettings(job.input.instanceId), 'shares'),
      },
    ],
    pointOfNoReturn: { name: 'Record the new size', run: () => records.finishResize(job) },
    failed: ({ reason }) =>
      records.failResize(job, reason === 'data_loss' ? 'shrinking_possible_data_loss_error' : 'shrinking_error'),
  });
}
