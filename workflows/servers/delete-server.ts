import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function deleteServer(job: Job<'deleteServer'>): Promise<void> {
  return new Saga(job).run({
    pointOfNoReturn: 'at the start',
    failed: () => records.leaveServerIn(job, 'error'),
    afterwards: [
      { name: 'Stop the server', run: () => on(job.input).removeServer(job) },
      { name: 'Free its address, and forget it', run: () => records.forgetServer(job) },
    ],
  });
}
