import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function resyncReplica(job: Job<'resyncReplica'>): Promise<void> {
  return new Saga(job).run({
    steps: [{ name: 'Bring the replica up to date', run: () => on(job.input).syncReplica(job.input.instanceId) }],
    pointOfNoReturn: { name: 'Record the outcome', run: () => records.endUnowned(job) },
    failed: () => records.endUnowned(job),
  });
}
