import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function unmanageSnapshot(job: Job<'unmanageSnapshot'>): Promise<void> {
  return new Saga(job).run({
    pointOfNoReturn: 'at the start',
    failed: () => records.leaveSnapshotIn(job, 'unmanage_error'),
    afterwards: [
      { name: 'Remove its export, and mark it as let go', run: () => on(job.input).releaseSnapshot(job) },
      { name: 'Forget the snapshot', run: () => records.finishSnapshotDeletion(job) },
    ],
  });
}
