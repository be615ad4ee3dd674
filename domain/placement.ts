import { type Capabilities, isThin, protocolsOf, unmetSpec, zonesOf } from './extra-specs.js';
import { type FailureReason, StepFailed } from './failures.js';
import { backendOf } from './hosts.js';
import type { Metadata } from './values.js';

export interface Capacity {
  totalGb: number;
  freeGb: number;
  /** Less than the total without the free space, where a sparse pool's disk is smaller than the pool. */
  usedBytes?: number;
  reservedPercentage: number;
  maxOverSubscriptionRatio: number;
}

export interface Candidate {
  name: string;
  zone: string;
  /** Up, and not closed to new shares. */
  open: boolean;
  capacity: Capacity;
  provisionedGb: number;
  capabilities: Capabilities;
}

export interface Demand {
  sizeGb: number;
  specs: Metadata;
  protocol?: string;
  zone?: string | null;
  /** Whatever the specs say. */
  inAnyZone?: boolean;
  /** The zones that its share network reaches, if not all. */
  zones?: string[];
  /** The backends that it must be on, and those that it must not. */
  near?: string[];
  apart?: string[];
  /** The pool of the snapshot that the share starts from. */
  origin?: Candidate;
  /** For a replica: the pools that hold one already. */
  avoid?: string[];
}

/** How many more GiB of shares the pool can take. */
export function headroom({ capacity, provisionedGb }: Candidate, specs: Metadata): number {
  const reserved = (capacity.totalGb * capacity.reservedPercentage) / 100;
  const ratio = isThin(specs) ? capacity.maxOverSubscriptionRatio : 1;
  return Math.min((capacity.freeGb - reserved) * ratio, (capacity.totalGb - reserved) * ratio - provisionedGb);
}

/** Whether one NFS server has both, and takes a share's copy for the share. */
export function keepsClientsBetween({ capabilities: one }: Candidate, { capabilities: other }: Candidate): boolean {
  return Boolean(one.nondisruptive_domain) && one.nondisruptive_domain === other.nondisruptive_domain;
}

function canCopyFrom(pool: Candidate, origin: Candidate): boolean {
  const same = (name: string): boolean => pool.capabilities[name] === origin.capabilities[name];
  const linked = Boolean(pool.capabilities.replication_domain) && same('replication_domain') && same('driver_name');
  return pool.name === origin.name || linked;
}

function unmetBy({ capabilities }: Candidate, { specs, protocol }: Demand): string | undefined {
  return protocol && !protocolsOf(capabilities).includes(protocol) ? protocol : unmetSpec(specs, capabilities);
}

type Filter = (pool: Candidate, demand: Demand) => boolean;

const FILTERS: [FailureReason, Filter][] = [
  ['no_pool', (pool) => pool.open],
  ['zone_filter', (pool, { zone }) => !zone || zone === pool.zone],
  [
    'zone_filter',
    (pool, { zone, inAnyZone, specs }) => !!zone || !!inAnyZone || zonesOf(specs)?.includes(pool.zone) !== false,
  ],
  ['zone_filter', (pool, { zones }) => zones?.includes(pool.zone) ?? true],
  [
    'affinity_filter',
    ({ name }, { near = [], apart = [] }) =>
      near.every((backend) => backend === backendOf(name)) && !apart.includes(backendOf(name)),
  ],
  [
    'replication_filter',
    (pool, { origin, avoid }) => !avoid || (!avoid.includes(pool.name) && !!origin && canCopyFrom(pool, origin)),
  ],
  ['snapshot_filter', (pool, { origin }) => !origin || canCopyFrom(pool, origin)],
  ['capabilities_filter', (pool, demand) => unmetBy(pool, demand) === undefined],
  ['capacity_filter', (pool, { specs, sizeGb }) => headroom(pool, specs) >= sizeGb],
];

export const isFit = (pool: Candidate, demand: Demand): boolean => FILTERS.every(([, passes]) => passes(pool, demand));

function explain(reason: FailureReason, pool: Candidate, demand: Demand): string {
  if (reason === 'no_pool') return `${pool.name} is down or closed`;
  if (reason === 'capabilities_filter') return `${pool.name} lacks ${unmetBy(pool, demand) ?? ''}`;
  if (reason === 'capacity_filter') return `${pool.name} has room for ${Math.floor(headroom(pool, demand.specs))} GiB`;
  return reason === 'zone_filter' ? `${pool.name} is in zone ${pool.zone}` : `${pool.name} is ruled out`;
}

/** Picks the origin's pool if it passes every filter, else the passing pool with the most headroom. */
export function choosePool(pools: Candidate[], demand: Demand): Candidate {
  let left = pools;
  for (const [reason, passes] of FILTERS) {
    const before = left;
    left = before.filter((pool) => passes(pool, demand));
    if (left.length === 0) {
      throw new StepFailed(reason, { cause: before.map((pool) => explain(reason, pool, demand)).join('; ') });
    }
  }
  return (
    left.find((pool) => pool.name === demand.origin?.name) ??
    left.reduce((best, pool) => (headroom(pool, demand.specs) > headroom(best, demand.specs) ? pool : best))
  );
}
