// Where an evacuation sends what is in its pool.
import { StepFailed } from '../../domain/failures.js';
import { type Candidate, choosePool, keepsClientsBetween } from '../../domain/placement.js';
import type { Site } from '../../domain/site.js';
import { readPools } from '../../models/pool.js';
import type { ShareInstance } from '../../models/share-instance.js';
import type { Share } from '../../models/share.js';
import { zonesReachedBy } from '../servers/attach.js';

export type Chooser = (pools: Candidate[], origin: Candidate | undefined) => Candidate;

export async function chooserForShare({ size, protocol, instance }: Share): Promise<Chooser> {
  const zones = await zonesReachedBy(instance.networkId);
  return (pools) => choosePool(pools, { sizeGb: size, protocol, specs: instance.shareType.extraSpecs, zones });
}

/** For the replica that is to replace `former`, which is one of the share's `instances`. */
export async function chooserForHeir(
  share: Share,
  former: ShareInstance,
  instances: ShareInstance[],
): Promise<Chooser> {
  const avoid = instances.flatMap(({ pool }) => pool ?? []);
  const demand = { sizeGb: share.size, protocol: share.protocol, specs: share.instance.shareType.extraSpecs, avoid };
  const zones = await zonesReachedBy(former.networkId);
  return (pools, origin) => choosePool(pools, { ...demand, origin, zones });
}

/** Prefers a pool that keeps clients mounted, then one that takes a live copy near them, then one that takes it at all. */
export function nearestOf(pools: Candidate[], from: string, choose: Chooser): Candidate {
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

export async function chooseNear(site: Site, from: string, choose: Chooser): Promise<Candidate> {
  return nearestOf(await readPools(site.serviceDownSeconds), from, choose);
}
