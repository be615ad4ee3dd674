import { StepFailed } from '../../domain/failures.js';
import { keepsClientsBetween, type Candidate } from '../../domain/placement.js';
import type { Site } from '../../domain/site.js';
import { readPools } from '../../models/pool.js';

/** Prefers a pool that keeps clients mounted, then one that takes a live copy near them, then one that takes it at all. */
export async function chooseNear(
  site: Site,
  from: string,
  choose: (pools: Candidate[], origin: Candidate | undefined) => Candidate,
): Promise<Candidate> {
  const pools = await readPools(site.serviceDownSeconds);
  const origin = pools.find(({ name }) => name === from);
  const alike = pools.filter(({ capabilities }) => capabilities.driver_name === origin?.capabilities.driver_name);
  const preferences = [
    alike.filter((pool) => origin && keepsClientsBetween(origin, pool)),
    alike.filter(({ zone }) => zone === origin?.zone),
    alike,
  ];
  for (const some of preferences) {
    try {
      return choose(some, origin);
    } catch (error) {
      if (!(error instanceof StepFailed)) throw error;
    }
  }
  return choose(pools, origin);
}
