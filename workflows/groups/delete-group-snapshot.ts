import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function deleteGroupSnapshot(job: Job<'deleteGroupSnapshot'>): Promise<void> {
  return new Saga(job).run({
    steps: [{ name: "Destroy every member's snapshot", run: () => on(job.input).destroyGroupSnapshot(job) }],
    pointOfNoReturn: { name: 'Forget the group snapshot', run: () => records.forgetGroupSnapshot(job) },
    failed: () => records.endGroupSnapshot(job, 'error_deleting'),
  });
}
