import type { Job } from '../../domain/operations.js';
import { on, quicklyOn, records } from '../proxies.js';
import { tellReplicas } from '../replicas/steps.js';
import { Saga } from '../saga.js';

export function createSnapshot(job: Job<'createSnapshot'>): Promise<void> {
  const saga = new Saga(job);
  const backend = on(job.input);
  let taken: Awaited<ReturnType<typeof backend.takeSnapshot>>;
  return saga.run({
    steps: [
      {
        name: 'Take the snapshot',
        run: async () => (taken = await quicklyOn(job.input).takeSnapshot(job)),
        undo: () => saga.cleanUp(() => backend.untakeSnapshot(job), 'shares'),
      },
      ...tellReplicas(job.input),
    ],
    pointOfNoReturn: { name: 'Make the snapshot available', run: () => records.finishSnapshotCreation(job, taken) },
    failed: () => records.leaveSnapshotIn(job, 'error'),
  });
}
