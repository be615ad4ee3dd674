import type { InstanceRef, Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import type { Step } from '../saga.js';

type OfReplica = Job<'createReplica' | 'deleteReplica'>;

export async function destroyReplicaStorage(job: OfReplica): Promise<void> {
  const replica = (await records.placedInstances(job.input.shareId)).find(
    ({ instanceId }) => instanceId === job.resourceId,
  );
  if (replica) await on(replica).destroyReplica(job);
}

export async function forgetReplicaSnapshots({ input: { shareId }, resourceId }: OfReplica): Promise<void> {
  for (const active of await records.placedInstances(shareId, { active: true }))
    await on(active).forgetReplicaSnapshots(shareId, resourceId);
}

/** The step that passes a change on to the share's replicas, if it has any. */
export function tellReplicas(share: InstanceRef): Step[] {
  return share.replicated
    ? [{ name: 'Bring the replicas up to date', run: () => on(share).syncReplicasOf(share.instanceId) }]
    : [];
}
