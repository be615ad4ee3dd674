import Joi from 'joi';
import { listPools, listZones, type PoolQuery } from '../../commands/pools/pools.js';
import { parsePoolName } from '../../domain/hosts.js';
import { usedBytesOf } from '../../domain/rebalancing.js';
import type { AvailabilityZone, PoolStanding } from '../../models/pool.js';
import { pairsFilter, text } from '../http/fields.js';
import { isEmptiedByUnknown } from '../http/queries.js';
import { type Call, renamedIn27, route, type Route } from '../http/route.js';
import { changedAt, timestamp } from '../http/view.js';

const query = Joi.object<PoolQuery>({
  name: text(),
  host: text(),
  backend: text(),
  pool: text(),
  share_type: text(),
  capabilities: pairsFilter,
});

async function poolsFor(call: Call<unknown, PoolQuery>): Promise<PoolStanding[]> {
  return isEmptiedByUnknown(query, 'matches nothing', call) ? [] : listPools(call.actor, call.query);
}

function poolSummary({ name }: PoolStanding): object {
  return { name, ...parsePoolName(name) };
}

function poolView(pool: PoolStanding): object {
  const { capacity } = pool;
  const capabilities = {
    ...pool.capabilities,
    pool_name: parsePoolName(pool.name).pool,
    total_capacity_gb: capacity.totalGb,
    free_capacity_gb: capacity.freeGb,
    used_bytes: usedBytesOf(pool),
    provisioned_capacity_gb: pool.provisionedGb,
    allocated_capacity_gb: pool.provisionedGb,
    reserved_percentage: capacity.reservedPercentage,
    max_over_subscription_ratio: capacity.maxOverSubscriptionRatio,
    accepts_new_shares: pool.open,
    timestamp: timestamp(pool.reportedAt),
  };
  return { ...poolSummary(pool), capabilities };
}

function zoneView({ id, name, createdAt, updatedAt }: AvailabilityZone): object {
  return { id, name, created_at: timestamp(createdAt), updated_at: changedAt({ createdAt, updatedAt }) };
}

export const poolRoutes: Route[] = [
  route({
    method: 'GET',
    path: '/scheduler-stats/pools',
    policy: 'scheduler_stats:pools:index',
    query,
    returns: 'pools:[pool]',
    handle: async (call) => ({ pools: (await poolsFor(call)).map(poolSummary) }),
  }),
  route({
    method: 'GET',
    path: '/scheduler-stats/pools/detail',
    policy: 'scheduler_stats:pools:detail',
    query,
    returns: 'pools:[pool]',
    handle: async (call) => ({ pools: (await poolsFor(call)).map(poolView) }),
  }),
  ...renamedIn27(
    route({
      method: 'GET',
      path: '/availability-zones',
      policy: 'availability_zone:index',
      returns: 'availability_zones:[availability_zone]',
      handle: async () => ({ availability_zones: (await listZones()).map(zoneView) }),
    }),
    '/os-availability-zone',
  ),
];
