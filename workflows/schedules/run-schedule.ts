import { workflowInfo } from '@temporalio/workflow';
import type { Job } from '../../domain/operations.js';
import { records } from '../proxies.js';
import { Saga } from '../saga.js';

/** A Temporal Schedule starts this with the schedule's id, before any operation exists. The relay starts it with a job. */
export async function runSchedule(start: string | Job<'runSchedule'>): Promise<void> {
  const job = typeof start === 'string' ? await records.openRun(start, workflowInfo().workflowId) : start;
  if (!job) return;
  const saga = new Saga(job);
  const prune = () => records.pruneRun(job);
  await saga.run({
    steps: [
      {
        name: 'Wait until the share is free, and take a snapshot or a backup',
        run: () => saga.repeatUntil(() => records.advanceRun(job), 'Wait for the share'),
        // Pruning may free the quota that the next run needs.
        undo: prune,
      },
      { name: 'Delete what is no longer kept', run: prune },
    ],
    pointOfNoReturn: { name: 'Record the result', run: () => records.endRun(job) },
    failed: () => records.endRun(job),
  });
}
