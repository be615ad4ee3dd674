import type { Job } from '../../domain/operations.js';
import { on } from '../proxies.js';
import { Saga } from '../saga.js';

/** The pause after a sync that failed grows from the first to the second. */
const [FIRST_RETRY_SECONDS, LONGEST_RETRY_SECONDS] = [2, 16];

/** Runs for as long as the replica is a passive one. A promotion or a deletion takes the replica, and so ends it. */
export function replicate(job: Job<'replicate'>): Promise<void> {
  const { instanceId, everySeconds } = job.input;
  const saga = new Saga(job);
  let failures = 0;
  async function round(): Promise<number> {
    failures = (await on(job.input).syncReplica(instanceId)) ? 0 : failures + 1;
    const retry = Math.min(FIRST_RETRY_SECONDS * 4 ** (failures - 1), LONGEST_RETRY_SECONDS);
    return failures === 0 ? everySeconds : Math.min(everySeconds, retry);
  }
  return saga.run({
    steps: [{ name: 'Keep the replica in sync', run: () => saga.forever(round, 'Wait for the next sync') }],
    pointOfNoReturn: 'never',
    failed: () => Promise.resolve(),
  });
}
