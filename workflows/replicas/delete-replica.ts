import type { Job } from '../../domain/operations.js';
import { records } from '../proxies.js';
import { Saga } from '../saga.js';
import { destroyReplicaStorage, forgetReplicaSnapshots } from './steps.js';

export function deleteReplica(job: Job<'deleteReplica'>): Promise<void> {
  const saga = new Saga(job);
  const destroy = (): Promise<void> =>
    job.input.force
      ? saga.cleanUp(() => destroyReplicaStorage(job), { instanceId: job.resourceId })
      : destroyReplicaStorage(job);
  return saga.run({
    steps: [{ name: 'Remove the export and the storage', run: destroy }],
    pointOfNoReturn: { name: 'Forget the replica', run: () => records.forgetReplica(job) },
    failed: () => records.failReplica(job, 'error_deleting'),
    afterwards: [
      {
        name: "Remove the replica's snapshots from the active one",
        run: () => saga.cleanUp(() => forgetReplicaSnapshots(job), 'shares'),
      },
      { name: 'Record the outcome', run: () => records.endUnowned(job) },
    ],
  });
}
