import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function manageSnapshot(job: Job<'manageSnapshot'>): Promise<void> {
  return new Saga(job).run({
    pointOfNoReturn: {
      name: 'Find the snapshot',
      run: async () => records.finishSnapshotCreation(job, await on(job.input).claimSnapshot(job)),
    },
    failed: () => records.leaveSnapshotIn(job, 'manage_error'),
  });
}
