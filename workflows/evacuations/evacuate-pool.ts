import type { Job } from '../../domain/operations.js';
import { records } from '../proxies.js';
import { Saga } from '../saga.js';

/** Each share moves by an ordinary migration. This only decides when the next one starts, or completes. */
export function evacuatePool(job: Job<'evacuatePool'>): Promise<void> {
  const saga = new Saga(job);
  return saga.run({
    steps: [
      {
        name: 'Migrate every share',
        run: () => saga.repeatUntil(() => records.advanceEvacuation(job), 'Let the migrations run'),
        undo: () => saga.repeatUntil(() => records.recallEvacuation(job), 'Let the migrations roll back'),
      },
    ],
    pointOfNoReturn: { name: 'Record the outcome', run: () => records.endEvacuation(job) },
    failed: () => records.endEvacuation(job),
  });
}
