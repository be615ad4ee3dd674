import type { Job } from '../domain/operations.js';
import { on, records } from './proxies.js';
import { Saga } from './saga.js';

export function createSnapshot(job: Job<'createSnapshot'>): Promise<void> {
  const backend = on(job.input);
  let location = '';
  return new Saga(job).run({
    steps: [
      {
        name: 'Take the snapshot',
        run: async () => (location = await backend.takeSnapshot(job)),
        undo: () => backend.untakeSnapshot(job),
      },
      { name: 'Make the snapshot available', run: () => records.finishSnapshotCreation(job, location) },
    ],
    failed: () => records.leaveSnapshotIn(job, 'error'),
  });
}
