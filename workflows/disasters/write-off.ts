import type { Job } from '../../domain/operations.js';
import { records } from '../proxies.js';
import { Saga } from '../saga.js';
import { PROMOTION_POLL_MS } from './fail-over.js';

/** No step of it touches the backend. */
export function writeOff(job: Job<'writeOff'>): Promise<void> {
  const saga = new Saga(job);
  return saga.run({
    pointOfNoReturn: 'at the start',
    failed: () => records.endUnowned(job),
    afterwards: [
      {
        name: 'Promote the replicas, end the jobs that wait for the backend, and forget what it held',
        run: () => saga.repeatUntil(() => records.advanceWriteOff(job), 'Let the jobs end', PROMOTION_POLL_MS),
      },
      {
        name: 'Rebuild the shares that had no replica',
        run: () => saga.repeatUntil(() => records.advanceRebuilds(job), 'Let the restores run'),
      },
      { name: 'Record the outcome', run: () => records.endUnowned(job) },
    ],
  });
}
