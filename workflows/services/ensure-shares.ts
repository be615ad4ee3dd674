import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function ensureShares(job: Job<'ensureShares'>): Promise<void> {
  return new Saga(job).run({
    steps: [
      { name: "Restore the backend's mounts and exports", run: () => on(job.input).ensureShares(job.input.backend) },
    ],
    pointOfNoReturn: { name: 'Record the outcome', run: () => records.endUnowned(job) },
    failed: () => records.endUnowned(job),
  });
}
