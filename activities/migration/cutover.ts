import { randomUUID } from 'node:crypto';
import { lowerFence, markDrained, raiseFence, recordCutover, switchInstances } from '../../commands/migration/steps.js';
import type { Job } from '../../domain/operations.js';
import { VolumeInUse } from '../../drivers/share-driver.js';
import { clientLocationOf, convergeExport } from '../exports.js';
import type { Storage } from '../storage.js';
import type { Copier, Pair } from './copiers.js';

/** Writes may pause for 2 s. What is left of that after this is for switching, or for giving writes back. */
export const LAST_PASS_BUDGET_MS = 1200;

export interface Cutover {
  job: Job<'migrateShare'>;
  pair: Pair;
  copier: Copier;
  signal: AbortSignal;
  /** Absent where clients are read-only anyway, so that there is no write to keep waiting. */
  budgetMs?: number;
}

/**
 * Fence, last pass, switch, serve. It is one activity so that the pause does not depend on Temporal. Returns false,
 * with the source writable again, if the last pass ran out of time.
 */
export async function cutOver(storage: Storage, { job, pair, copier, signal, budgetMs }: Cutover): Promise<boolean> {
  const converge = (instanceId: string): Promise<unknown> => storage.ifPresent(instanceId, convergeExport);
  const { source, destination } = job.input;
  const token = randomUUID();
  const deadline = budgetMs === undefined ? undefined : AbortSignal.timeout(budgetMs);
  const fence = await raiseFence(job, token);
  if (!fence) return false;

  let switched = false;
  try {
    if (!fence.drained) {
      await converge(source.instanceId);
      await copier.lastPass(deadline ? AbortSignal.any([signal, deadline]) : signal);
      await markDrained(job, token);
    }
    switched = await switchInstances(job, await clientLocationOf(pair.destination, pair.source.instance.exportName));
  } catch (error) {
    if (!(deadline?.aborted || error instanceof VolumeInUse) || signal.aborted) throw error;
  } finally {
    // Whatever went wrong, clients should not have to wait for a retry. This does nothing once the share has switched.
    if (!switched) await lowerFence(job, { writable: false });
    await converge(switched ? destination.instanceId : source.instanceId);
  }
  await recordCutover(job, switched, budgetMs === undefined ? undefined : Date.now() - fence.raisedAt.getTime());
  return switched;
}
