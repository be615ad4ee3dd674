import type { Job } from '../../domain/operations.js';
import { records } from '../proxies.js';
import { Saga } from '../saga.js';

/** Each share moves by an ordinary migration. This only decides when the next one starts, or completes. */
export function rebalancePools(job: Job<'rebalancePools'>): Promise<void> {
  const saga = new Saga(job);
  return saga.run({
    steps: [
      {
        name: 'Migrate the planned shares',
        run: () => saga.repeatUntil(() => records.advanceRebalancing(job), 'Let the migrations run'),
        undo: () => saga.repeatUntil(() => records.recallMigrations(job), 'Let the migrations roll back'),
      },
    ],
    pointOfNoReturn: { name: 'Record the outcome', run: () => records.endUnowned(job) },
    failed: () => records.endUnowned(job),
  });
}
