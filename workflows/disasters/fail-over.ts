import type { Job } from '../../domain/operations.js';
import { records } from '../proxies.js';
import { Saga } from '../saga.js';

/** Promotions are short, and those that wait their turn keep shares out of service. */
export const PROMOTION_POLL_MS = 750;

/** Each share changes sides by an ordinary promotion. This only decides when the next one starts. */
function promoteAll(job: Job<'failOver' | 'failBack'>): Promise<void> {
  const saga = new Saga(job);
  return saga.run({
    steps: [
      {
        name: 'Promote a replica of every share',
        run: () => saga.repeatUntil(() => records.advanceFailover(job), 'Let the promotions run', PROMOTION_POLL_MS),
        undo: () => saga.repeatUntil(() => records.recallFailover(job), 'Let the promotions end'),
      },
    ],
    pointOfNoReturn: { name: 'Record the outcome', run: () => records.endUnowned(job) },
    failed: () => records.endUnowned(job),
  });
}

export const failOver = (job: Job<'failOver'>): Promise<void> => promoteAll(job);
export const failBack = (job: Job<'failBack'>): Promise<void> => promoteAll(job);
