import type { Job } from '../../domain/operations.js';
import { quicklyOn, records } from '../proxies.js';
import { tellReplicas } from '../replicas/steps.js';
import { Saga } from '../saga.js';

export function deleteSnapshot(job: Job<'deleteSnapshot'>): Promise<void> {
  return new Saga(job).run({
    steps: [
      { name: 'Destroy the snapshot', run: () => quicklyOn(job.input).destroySnapshot(job) },
      ...tellReplicas(job.input),
    ],
    pointOfNoReturn: { name: 'Forget the snapshot', run: () => records.finishSnapshotDeletion(job) },
    failed: () => records.leaveSnapshotIn(job, 'error_deleting'),
  });
}
