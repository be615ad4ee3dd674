// A rebalancing runs a plan's migrations as an evacuation does its own, and closes no pool.
import { Op } from 'sequelize';
import { type Requester, systemRequester } from '../../domain/actor.js';
import { Busy, Invalid, NotFound } from '../../domain/errors.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Concern } from '../../domain/jobs/claims.js';
import type { Job, OperationInputs } from '../../domain/operations.js';
import { type Candidate, isFit, keepsClientsBetween } from '../../domain/placement.js';
import {
  closingOf,
  type DailyWindow,
  type Movable,
  planRebalancing,
  type Rebalancing,
} from '../../domain/rebalancing.js';
import { CIFS } from '../../domain/smb.js';
import type { Site } from '../../domain/site.js';
import { secondsFromNow } from '../../domain/values.js';
import { AccessRule } from '../../models/access-rule.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { Pool, readPools } from '../../models/pool.js';
import { ShareInstance } from '../../models/share-instance.js';
import { lockShare } from '../../models/share.js';
import { beginMigration, concernsOfMoving } from '../migration/start.js';
import { requesterOf, startOperation } from '../operations/lifecycle.js';
import { recordProgress } from '../operations/queries.js';
import { hasAffinity } from '../shares/hints.js';
import {
  completeSome,
  isUnderWay,
  migrationLegsOf,
  percentOf,
  recallMigrations,
  requireSoonFree,
  type Standing,
  standingAmong,
  startSome,
  wantsChildFor,
} from './campaign.js';

/** What a rebalancing is of. No pool has this name, and two rebalancings contest it. */
const ALL_POOLS = 'all';
/** Time for the pools' figures to show the last run, and a limit to how often a move that fails is tried. */
const REST_SECONDS = 3600;

export interface Goal {
  /** In percent. */
  maxFullness: number;
  nondisruptive: boolean;
}

/** Nobody has asked for these moves, so none changes a share's zone or driver, or goes against a hint. */
async function movablesIn(sources: Candidate[], nondisruptive: boolean): Promise<Movable[]> {
  const instances = await ShareInstance.findAll({
    where: { pool: sources.map(({ name }) => name), active: true, status: 'available' },
    include: ['shareType', { association: 'share', where: { groupId: null, replicaCount: 0, operationId: null } }],
  });
  const ofSnapshots = { where: { snapshotId: { [Op.not]: null } }, attributes: ['shareId'] };
  const withMountedSnapshots = new Set(
    (nondisruptive ? await AccessRule.findAll(ofSnapshots) : []).map(({ shareId }) => shareId),
  );
  return instances.flatMap(({ share, shareType, pool, zone, usedBytes }) => {
    const source = sources.find(({ name }) => name === pool);
    if (!source || hasAffinity(share) || withMountedSnapshots.has(share.id)) return [];
    const fits = (other: Candidate): boolean =>
      other.capabilities.driver_name === source.capabilities.driver_name &&
      (!nondisruptive || (share.protocol !== CIFS && keepsClientsBetween(source, other))) &&
      isFit(other, { sizeGb: share.size, protocol: share.protocol, specs: shareType.extraSpecs, zone });
    return { shareId: share.id, pool: source.name, usedBytes: usedBytes ?? 0, sizeGb: share.size, fits };
  });
}

export async function planFor(site: Site, { maxFullness, nondisruptive }: Goal): Promise<Rebalancing> {
  const pools = (await readPools(site.serviceDownSeconds)).filter(({ up }) => up);
  const tooFull = planRebalancing(pools, [], maxFullness).pools.filter(({ before }) => before > maxFullness);
  const sources = pools.filter(({ name }) => tooFull.some((one) => one.name === name));
  return planRebalancing(pools, await movablesIn(sources, nondisruptive), maxFullness);
}

export function startRebalancing(requester: Requester, input: OperationInputs['rebalancePools']): Promise<Operation> {
  return transaction(async () => {
    await lockUntilCommit('rebalancing');
    const names = [...new Set(input.planned.flatMap(({ from, to }) => [from, to]))].sort();
    for (const name of names) await Pool.findByPk(name, { lock: true, rejectOnEmpty: new NotFound('Pool', name) });
    const concerns = names.map((name): Concern => `pool:${name}`);
    return startOperation(requester, 'rebalancePools', { id: ALL_POOLS, projectId: null }, input, { concerns });
  });
}

export async function standingOfRebalancing(rebalancing: Operation): Promise<Standing> {
  const shareIds = rebalancing.is('rebalancePools') ? rebalancing.input.planned.map(({ shareId }) => shareId) : [];
  return standingAmong(shareIds, await migrationLegsOf(rebalancing.id), rebalancing);
}

async function moveShare(site: Site, job: Job<'rebalancePools'>, parent: Operation, shareId: string): Promise<boolean> {
  const { from, to = '' } = job.input.planned.find((move) => move.shareId === shareId) ?? {};
  const share = await lockShare(shareId);
  if (!(await wantsChildFor(job, shareId))) return false;
  if (!share || share.instance.pool !== from) throw new Invalid('It is no longer where the plan has it.');
  await requireSoonFree('migrateShare', await concernsOfMoving([share]));
  requireShareAllows(share, 'migrateShare');
  const pool = await Pool.findByPk(to, { rejectOnEmpty: new NotFound('Pool', to) });
  const { shareType, networkId } = share.instance;
  await beginMigration(requesterOf(parent, site), share, {
    ...job.input,
    pool,
    shareType,
    networkId,
    parentId: job.id,
  });
  return true;
}

/** Starts and completes migrations up to the limit. Returns whether nothing is left to do. */
export async function advanceRebalancing(site: Site, job: Job<'rebalancePools'>): Promise<boolean> {
  const parent = await Operation.findByPk(job.id, { rejectOnEmpty: true });
  const standing = await standingOfRebalancing(parent);
  const { waiting, legs } = standing;
  const isLate = Date.now() >= (job.input.until ?? Infinity);
  if (isLate) await recallMigrations(job);
  const skipped = isLate
    ? Object.fromEntries(waiting.map((id) => [id, 'The time window has closed.']))
    : await startSome(waiting, await completeSome(parent, job.input, legs), (id) => moveShare(site, job, parent, id));
  await recordProgress(job.id, { skipped: { ...parent.progress.skipped, ...skipped }, percent: percentOf(standing) });
  return waiting.length === 0 && !legs.some(isUnderWay);
}

/** For a worker's sweep. Nobody is there to tell clients, so it makes only the moves that they outlive. */
export async function rebalanceIfDue(site: Site, window: DailyWindow, maxFullness: number): Promise<void> {
  const closing = closingOf(window, new Date());
  const recent = { [Op.or]: [{ finishedAt: null }, { finishedAt: { [Op.gt]: secondsFromNow(-REST_SECONDS) } }] };
  if (!closing || (await Operation.count({ where: { resourceId: ALL_POOLS, ...recent } })) > 0) return;
  const { moves: planned } = await planFor(site, { maxFullness, nondisruptive: true });
  if (planned.length === 0) return;
  const flags = { writable: true, preserve_metadata: true, preserve_snapshots: true, nondisruptive: true };
  const input = { planned, flags, concurrency: 1, autoComplete: true, until: closing.getTime() };
  await startRebalancing(systemRequester(site), input).catch((error: unknown) => {
    if (!(error instanceof Busy)) throw error;
  });
}
