import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function createGroupSnapshot(job: Job<'createGroupSnapshot'>): Promise<void> {
  const saga = new Saga(job);
  const backend = on(job.input);
  let name = '';
  return saga.run({
    steps: [
      {
        name: 'Take a snapshot of every share at once',
        run: async () => (name = await backend.takeGroupSnapshot(job)),
        undo: () => saga.cleanUp(() => backend.destroyGroupSnapshot(job), 'shares'),
      },
    ],
    pointOfNoReturn: {
      name: 'Make the group snapshot available',
      run: () => records.endGroupSnapshot(job, 'available', name),
    },
    failed: () => records.endGroupSnapshot(job, 'error'),
  });
}
