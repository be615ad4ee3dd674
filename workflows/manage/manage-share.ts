import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function manageShare(job: Job<'manageShare'>): Promise<void> {
  const backend = on(job.input);
  return new Saga(job).run({
    pointOfNoReturn: {
      name: 'Find the storage, and mark it as ours',
      run: async () => records.markManaged(job, await backend.claimShare(job)),
      undo: () => backend.unclaimShare(job),
    },
    failed: () => records.leaveShareIn(job, 'manage_error'),
    afterwards: [
      {
        name: 'Set its size, and make the share available',
        run: async () => records.finishShareCreation(job, await backend.takeOverShare(job)),
      },
    ],
  });
}
