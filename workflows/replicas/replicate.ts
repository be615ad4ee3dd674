import type { Job } from '../../domain/operations.js';
import { on } from '../proxies.js';
import { Saga } from '../saga.js';

const RETRY_SECONDS = 2;

/** Runs for as long as the replica is a passive one. A promotion or a deletion takes the replica, and so ends it. */
export function replicate(job: Job<'replicate'>): Promise<void> {
  const { instanceId, everySeconds } = job.input;
  const saga = new Saga(job);
  const round = async (): Promise<number> =>
    (await on(job.input).syncReplica(instanceId)) ? everySeconds : Math.min(everySeconds, RETRY_SECONDS);
  return saga.run({
    steps: [{ name: 'Keep the replica in sync', run: () => saga.forever(round, 'Wait for the next sync') }],
    pointOfNoReturn: 'never',
    failed: () => Promise.resolve(),
  });
}
