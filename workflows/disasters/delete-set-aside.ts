import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function deleteSetAside(job: Job<'deleteSetAside'>): Promise<void> {
  return new Saga(job).run({
    steps: [{ name: 'Destroy the data', run: () => on(job.input).destroySetAside(job) }],
    pointOfNoReturn: { name: 'Forget it', run: () => records.forgetSetAside(job) },
    failed: () => records.failSetAsideDeletion(job),
  });
}
