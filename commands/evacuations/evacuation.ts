// An evacuation closes a pool and starts ordinary jobs, as its children, until the pool is empty.
import { Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { Conflict, NotFound } from '../../domain/errors.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Job, OperationInputs } from '../../domain/operations.js';
import { choosePool } from '../../domain/placement.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { Pool } from '../../models/pool.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { lockShare, Share } from '../../models/share.js';
import { lockMembers } from '../groups/members.js';
import { beginGroupMigration, chooserFor } from '../groups/migration.js';
import { beginMigration, concernsOfMoving } from '../migration/start.js';
import { endOperation, requesterOf, startOperation } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { recordProgress } from '../operations/queries.js';
import { zonesReachedBy } from '../servers/attach.js';
import {
  completeSome,
  isUnderWay,
  type Leg,
  mayComplete,
  migrationLegsOf,
  percentOf,
  recallMigrations,
  requireSoonFree,
  type Standing,
  standingAmong,
  startSome,
  wantsChildFor,
} from './campaign.js';
import { chooseNear } from './destination.js';
import { advanceReplacements, beginReplacement, replacementsOf } from './replicas.js';

type Evacuation = Job<'evacuatePool'>;

function lockPool(name: string): Promise<Pool> {
  return Pool.findByPk(name, { lock: true, rejectOnEmpty: new NotFound('Pool', name) });
}

export function startEvacuation(
  actor: Actor,
  poolName: string,
  input: OperationInputs['evacuatePool'],
): Promise<Operation> {
  return transaction(async () => {
    const pool = await lockPool(poolName);
    const operation = await startOperation(actor, 'evacuatePool', { id: pool.name, projectId: null }, input);
    await pool.update({ closedBy: operation.id });
    return operation;
  });
}

export function reopenPool(poolName: string): Promise<void> {
  return transaction(async () => {
    const pool = await lockPool(poolName);
    const running = await Operation.findOne({ where: { resourceId: pool.name, finishedAt: null } });
    if (running) throw new Conflict(`Pool ${poolName} is being evacuated. Cancel operation ${running.id} instead.`);
    await pool.update({ closedBy: null });
  });
}

/** Groups without shares are not in it. */
async function standingWith(evacuation: Operation, replacements: Leg[]): Promise<Standing> {
  const where = { pool: evacuation.resourceId, [Op.or]: [{ active: true }, { replicaState: { [Op.not]: null } }] };
  const shareIds = (await ShareInstance.findAll({ where, order: ['createdAt'] })).map(({ shareId }) => shareId);
  return standingAmong(shareIds, [...(await migrationLegsOf(evacuation.id)), ...replacements], evacuation);
}

export async function standingOf(evacuation: Operation): Promise<Standing> {
  return standingWith(evacuation, await replacementsOf(evacuation));
}

async function moveGroup(site: Site, job: Evacuation, evacuation: Operation, groupId: string): Promise<boolean> {
  const [group, members] = [await ShareGroup.findByPk(groupId, { lock: true }), await lockMembers(groupId)];
  if (group?.pool !== job.resourceId || !(await wantsChildFor(job, groupId))) return false;
  await requireSoonFree('migrateGroup', [...concernsOf('group', [group]), ...(await concernsOfMoving(members))]);
  const pool = await chooseNear(site, job.resourceId, await chooserFor(group, members));
  await beginGroupMigration(requesterOf(evacuation, site), group, members, { ...job.input, pool, parentId: job.id });
  return true;
}

/** Returns whether anything was started. */
async function moveShare(site: Site, job: Evacuation, evacuation: Operation, shareId: string): Promise<boolean> {
  const groupId = (await Share.findByPk(shareId))?.groupId;
  if (groupId) return moveGroup(site, job, evacuation, groupId);
  const share = await lockShare(shareId);
  if (share?.replicaCount) return beginReplacement(site, job, share);
  if (share?.instance.pool !== job.resourceId || !(await wantsChildFor(job, shareId))) return false;
  await requireSoonFree('migrateShare', await concernsOfMoving([share]));
  requireShareAllows(share, 'migrateShare');

  const { shareType, networkId } = share.instance;
  const demand = {
    sizeGb: share.size,
    protocol: share.protocol,
    specs: shareType.extraSpecs,
    zones: await zonesReachedBy(networkId),
  };
  const { name } = await chooseNear(site, job.resourceId, (pools) => choosePool(pools, demand));
  const pool = await Pool.findByPk(name, { rejectOnEmpty: true });
  await beginMigration(requesterOf(evacuation, site), share, {
    ...job.input,
    pool,
    shareType,
    networkId,
    parentId: job.id,
  });
  return true;
}

async function emptyGroupsIn({ resourceId: pool, progress }: Operation, legs: Leg[]): Promise<string[]> {
  const groups = (await ShareGroup.findAll({ where: { pool } })).map(({ id }) => id);
  const filled = await Share.findAll({ where: { groupId: groups }, attributes: ['groupId'] });
  const handled = [...filled.map(({ groupId }) => groupId), ...legs.map(({ migration }) => migration?.resourceId)];
  return groups.filter((id) => !handled.includes(id) && !progress.skipped?.[id]);
}

/** What is on its way into the pool, by its share. */
async function arrivingIn(pool: string): Promise<Record<string, string>> {
  const instances = await ShareInstance.findAll({ where: { pool, status: 'migrating_to' } });
  const reason = 'It is being migrated into this pool. Cancel that migration.';
  return Object.fromEntries(instances.map(({ shareId }) => [shareId, reason]));
}

/** Starts and completes its children up to the limit. Returns whether nothing is left to do. */
export async function advanceEvacuation(site: Site, job: Evacuation): Promise<boolean> {
  const evacuation = await Operation.findByPk(job.id, { rejectOnEmpty: true });
  const replacements = await replacementsOf(evacuation);
  const standing = await standingWith(evacuation, replacements);
  const { waiting, legs } = standing;
  const groups = waiting.length === 0 ? await emptyGroupsIn(evacuation, legs) : [];
  const room = await completeSome(evacuation, job.input, legs);
  const isDone = waiting.length === 0 && groups.length === 0 && !legs.some(isUnderWay);
  const skipped = {
    ...(isDone && (await arrivingIn(job.resourceId))),
    ...evacuation.progress.skipped,
    ...(await advanceReplacements(site, job, replacements, { mayPromote: mayComplete(evacuation, job.input) })),
    ...(await startSome(waiting, room, (id) => moveShare(site, job, evacuation, id))),
    ...(await startSome(groups, room, (id) => moveGroup(site, job, evacuation, id))),
  };
  await recordProgress(job.id, { skipped, percent: percentOf(standing) });
  return isDone;
}

/** Calls off all that can still be called off. Returns whether it has ended. */
export async function recallEvacuation(site: Site, job: Evacuation): Promise<boolean> {
  const replacements = await replacementsOf(await Operation.findByPk(job.id, { rejectOnEmpty: true }));
  await advanceReplacements(site, job, replacements, { mayPromote: false });
  return (await recallMigrations(job)) && !replacements.some(isUnderWay);
}

/** An emptied pool stays closed, for whatever it was emptied for. One whose evacuation was given up opens again. */
export function endEvacuation(site: Site, job: Evacuation): Promise<void> {
  return transaction(async () => {
    const operation = await lockOperation(job.id);
    if (operation.finishedAt) return;
    if (operation.failure) await Pool.update({ closedBy: null }, { where: { closedBy: job.id } });
    await endOperation(site, operation);
  });
}
