import { sleep } from '@temporalio/workflow';
import type { Job } from '../domain/operations.js';
import { records } from './proxies.js';
import { Saga } from './saga.js';

/** Each share moves by an ordinary migration. This only decides when the next one starts, or completes. */
export function evacuatePool(job: Job<'evacuatePool'>): Promise<void> {
  const saga = new Saga(job);

  async function repeatUntilDone(round: () => Promise<boolean>): Promise<void> {
    while (!(await round())) {
      await saga.checkpoint();
      await sleep('1s', { summary: 'Let the migrations run' });
    }
  }

  return saga.run({
    steps: [
      {
        name: 'Migrate every share',
        run: () => repeatUntilDone(() => records.advanceEvacuation(job)),
        undo: () => repeatUntilDone(() => records.recallEvacuation(job)),
      },
      { name: 'Record the outcome', run: () => records.endEvacuation(job) },
    ],
    failed: () => records.endEvacuation(job),
  });
}
