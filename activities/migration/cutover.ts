import { randomUUID } from 'node:crypto';
import { lowerFence, markDrained, raiseFence, recordCutover, switchInstances } from '../../commands/migration/steps.js';
import type { Migration, MigrationMethod } from '../../domain/operations.js';
import { allSettledOrThrow } from '../../domain/promises.js';
import { VolumeInUse } from '../../drivers/share-driver.js';
import { clientLocationOf, convergeExport } from '../access-rules/exports.js';
import { Storage } from '../storage.js';
import type { Copier, Pair } from './copiers.js';

/** Shares take their last passes one after another. Ten then pause for at most 5 s. */
const BUDGET_PER_FURTHER_SHARE_MS = 280;

export interface Moving {
  pairs: (Pair & { copier: Copier })[];
  signal: AbortSignal;
}

/**
 * Fence, last pass, switch, serve. It is one activity so that the pause does not depend on Temporal. Returns false,
 * with the sources writable again, if the last passes ran out of time. Clients of a host-assisted migration are
 * read-only anyway, so that one has no deadline.
 */
export async function cutOver(
  storage: Storage,
  job: Migration,
  method: MigrationMethod,
  { pairs, signal }: Moving,
): Promise<boolean> {
  const converge = (end: keyof Pair): Promise<unknown> =>
    allSettledOrThrow(pairs.map((pair) => storage.ifPresent(pair[end].instance.id, convergeExport)));
  const token = randomUUID();
  const deadline =
    method === 'driver'
      ? AbortSignal.timeout(
          Math.ceil(storage.site.lastPassSeconds * 1000) + BUDGET_PER_FURTHER_SHARE_MS * (pairs.length - 1),
        )
      : undefined;
  const fence = await raiseFence(job, token);
  if (!fence) return false;

  let switched = false;
  try {
    if (!fence.drained) {
      await converge('source');
      for (const { copier } of pairs) await copier.lastPass(deadline ? AbortSignal.any([signal, deadline]) : signal);
      await markDrained(job, token);
    }
    const locations: string[] = [];
    for (const { source, destination } of pairs)
      locations.push(await clientLocationOf(destination, source.instance.exportName));
    switched = await switchInstances(job, locations);
  } catch (error) {
    if (!(deadline?.aborted || error instanceof VolumeInUse) || signal.aborted) throw error;
  } finally {
    // Whatever went wrong, clients should not have to wait for a retry. This does nothing once the shares have switched.
    if (!switched) {
      await lowerFence(job, { writable: false });
      for (const { source } of pairs) await source.backend.driver.ensureMounted(source.volume).catch(() => undefined);
    }
    await converge(switched ? 'destination' : 'source');
  }
  await recordCutover(job, switched, deadline && Date.now() - fence.raisedAt.getTime());
  return switched;
}
