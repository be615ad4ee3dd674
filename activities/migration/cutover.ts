// The switch after which clients mount again. It is a small saga inside one activity, so that the pause does not depend on Temporal:
//
//   1. hold the sources' clients      undo: let them back in
//   2. send the last writes           within the time budget
//   3. mount the destinations
//   4. switch the records             the point of no return
//   5. serve the destinations         rolls forward
//
// After a crash the next attempt finds the `Cutover` on the operation, and goes on from there.
import { randomUUID } from 'node:crypto';
import {
  abandonCutover,
  beginCutover,
  markDrained,
  recordCutover,
  switchInstances,
} from '../../commands/migration/cutover.js';
import type { Cutover } from '../../domain/migration.js';
import type { Migration, MigrationMethod } from '../../domain/operations.js';
import { allSettledOrThrow } from '../../domain/promises.js';
import { VolumeInUse } from '../../drivers/share-driver.js';
import { clientLocationOf, convergeExport } from '../access-rules/exports.js';
import { Storage } from '../storage.js';
import { type Copier, mirrorOf, type Pair } from './copiers.js';

/** The shares' last passes compete. Ten then pause for at most 5 s. */
const BUDGET_PER_FURTHER_SHARE_MS = 280;

export interface Moving {
  pairs: (Pair & { copier: Copier })[];
  signal: AbortSignal;
}

export function budgetMsOf({ site }: Storage, shareCount: number): number {
  return Math.ceil(site.lastPassSeconds * 1000) + BUDGET_PER_FURTHER_SHARE_MS * (shareCount - 1);
}

/** Returns whether the shares have switched. If the last writes took too long, the sources are served as before. */
export function cutOver(storage: Storage, job: Migration, method: MigrationMethod, moving: Moving): Promise<boolean> {
  const [first] = moving.pairs;
  // Clients of a host-assisted migration are read-only anyway, so that one is in no hurry.
  if (method === 'host' || !first)
    return switchShares(storage, job, moving, { converge: (id) => storage.ifPresent(id, convergeExport) });

  const instanceIds = moving.pairs.flatMap(({ source, destination }) => [source.instance.id, destination.instance.id]);
  const converge = (id: string): Promise<unknown> => storage.find(id).then((found) => found && convergeExport(found));
  return storage.holdingInstances(instanceIds, () =>
    mirrorOf(first).exclusively(() => {
      const budget = AbortSignal.timeout(budgetMsOf(storage, moving.pairs.length));
      return switchShares(storage, job, moving, { converge, budget });
    }),
  );
}

async function switchShares(
  storage: Storage,
  job: Migration,
  { pairs, signal }: Moving,
  { converge, budget }: { converge: (instanceId: string) => Promise<unknown>; budget?: AbortSignal },
): Promise<boolean> {
  const serve = (end: keyof Pair): Promise<unknown> =>
    allSettledOrThrow(pairs.map((pair) => converge(pair[end].instance.id)));

  async function sendLastWrites(cutover: Cutover): Promise<void> {
    await serve('source');
    const inTime = budget ? AbortSignal.any([signal, budget]) : signal;
    await allSettledOrThrow(pairs.map(({ copier }) => copier.lastPass(inTime)));
    await markDrained(job, cutover);
  }

  const mountDestinations = (): Promise<string[]> =>
    allSettledOrThrow(
      pairs.map(({ source, destination }) => clientLocationOf(destination, source.instance.exportName)),
    );

  async function letClientsBackIn(): Promise<void> {
    await abandonCutover(job, { writable: false });
    for (const { source } of pairs) await source.backend.driver.ensureMounted(source.volume).catch(() => undefined);
    await serve('source');
  }

  const cutover = await beginCutover(job, randomUUID());
  if (!cutover) return false;
  let switched = false;
  try {
    if (!cutover.drained) await sendLastWrites(cutover);
    switched = await switchInstances(storage.site, job, await mountDestinations());
  } catch (error) {
    if (!(budget?.aborted || error instanceof VolumeInUse) || signal.aborted) throw error;
  } finally {
    // Whatever went wrong, clients should not have to wait for a retry.
    await (switched ? serve('destination') : letClientsBackIn());
  }
  await recordCutover(job, switched, { pauseMs: budget && Date.now() - cutover.heldSince });
  return switched;
}
