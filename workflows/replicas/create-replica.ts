import type { InstanceRef, Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { destroyReplicaStorage, forgetReplicaSnapshots } from './steps.js';
import { Saga } from '../saga.js';

export function createReplica(job: Job<'createReplica'>): Promise<void> {
  const saga = new Saga(job);
  let placed: InstanceRef;
  let location = '';
  return saga.run({
    steps: [
      { name: 'Choose a pool', run: async () => (placed = await records.placeReplica(job)) },
      {
        name: 'Copy the share',
        run: async () => (location = await on(placed).fillReplica(job)),
        undo: async () => {
          await saga.cleanUp(() => destroyReplicaStorage(job), { instanceId: job.resourceId });
          await saga.cleanUp(() => forgetReplicaSnapshots(job), 'shares');
        },
      },
    ],
    pointOfNoReturn: { name: 'Make the replica available', run: () => records.finishReplicaCreation(job, location) },
    failed: () => records.failReplica(job, 'error'),
  });
}
