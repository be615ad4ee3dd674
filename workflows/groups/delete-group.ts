import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function deleteGroup(job: Job<'deleteGroup'>): Promise<void> {
  const { backend } = job.input;
  return new Saga(job).run({
    steps: [
      ...(backend === null
        ? []
        : [{ name: "Remove the group's storage", run: () => on({ backend }).removeGroupStorage(job, backend) }]),
    ],
    pointOfNoReturn: { name: 'Forget the group', run: () => records.forgetGroup(job) },
    failed: () => records.leaveGroupIn(job, 'error_deleting'),
  });
}
