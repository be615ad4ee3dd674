// An evacuation closes a pool and starts ordinary jobs, as its children, until the pool is empty.
import { Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { Conflict, NotFound } from '../../domain/errors.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Job, OperationInputs } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { query, transaction } from '../../models/database.js';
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
import {
  completeSome,
  isUnderWay,
  type Leg,
  mayComplete,
  migrationLegsOf,
  MIGRATIONS,
  percentOf,
  recallMigrations,
  requireSoonFree,
  type Standing,
  standingAmong,
  startSome,
  wantsChildFor,
} from './campaign.js';
import { chooseNear, chooserForShare } from './destination.js';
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

/** How many waiting shares a round tries to start. */
const ROUND = 100;

/** The shares that have not set out, oldest first. SQL, so that a round reads only its own. */
async function waitingIn({ id, resourceId, progress }: Operation, limit: number | null): Promise<string[]> {
  const rows = await query<{ id: string }>(
    `SELECT share_id AS id FROM share_instances JOIN shares ON shares.id = share_id
      WHERE pool = $1 AND (active OR replica_state IS NOT NULL) AND share_id::text <> ALL($3)
        AND NOT EXISTS (SELECT FROM operations WHERE parent_id = $2 AND kind = ANY($4) AND resource_id = share_id::text)
        AND NOT EXISTS (SELECT FROM operations WHERE parent_id = $2 AND resource_id = group_id::text)
      ORDER BY share_instances.created_at LIMIT $5`,
    [resourceId, id, Object.keys({ ...progress.skipped, ...progress.replacements }), MIGRATIONS, limit],
  );
  return rows.map((row) => row.id);
}

/** Groups without shares are not in it. */
export async function standingOf(evacuation: Operation): Promise<Standing> {
  const waiting = await waitingIn(evacuation, null);
  const legs = [...(await migrationLegsOf(evacuation.id)), ...(await replacementsOf(evacuation))];
  return standingAmong(waiting, legs, evacuation);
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
  const { name } = await chooseNear(site, job.resourceId, await chooserForShare(share));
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

async function emptyGroupsIn({ id: parentId, resourceId: pool, progress }: Operation): Promise<string[]> {
  const groups = (await ShareGroup.findAll({ where: { pool } })).map(({ id }) => id);
  const filled = await Share.findAll({ where: { groupId: groups }, attributes: ['groupId'] });
  const tried = await Operation.findAll({ where: { parentId, resourceId: groups }, attributes: ['resourceId'] });
  const handled = [...filled.map(({ groupId }) => groupId), ...tried.map(({ resourceId }) => resourceId)];
  return groups.filter((id) => !handled.includes(id) && !progress.skipped?.[id]);
}

/** What is on its way into the pool, by its share. */
async function arrivingIn(pool: string): Promise<Record<string, string>> {
  const instances = await ShareInstance.findAll({ where: { pool, status: 'migrating_to' } });
  const reason = 'It is being migrated into this pool. Cancel that migration.';
  return Object.fromEntries(instances.map(({ shareId }) => [shareId, reason]));
}

async function percentDone(evacuation: Operation, next: string[], legs: Leg[]): Promise<number> {
  const waiting = next.length < ROUND ? next : await waitingIn(evacuation, null);
  const running = legs.flatMap(({ migration }) => migration?.id ?? []);
  const where = { parentId: evacuation.id, kind: MIGRATIONS, id: { [Op.notIn]: running } };
  return percentOf({ waiting, legs }, await Operation.count({ where }));
}

/** Starts and completes its children up to the limit. Returns whether nothing is left to do. */
export async function advanceEvacuation(site: Site, job: Evacuation): Promise<boolean> {
  const evacuation = await Operation.findByPk(job.id, { rejectOnEmpty: true });
  const replacements = await replacementsOf(evacuation);
  const waiting = await waitingIn(evacuation, ROUND);
  const groups = waiting.length === 0 ? await emptyGroupsIn(evacuation) : [];
  const legs = [...(await migrationLegsOf(job.id, { finishedAt: null })), ...replacements];
  const room = await completeSome(evacuation, job.input, legs);
  // While nothing more may start, the figure stands, and a long queue need not be counted.
  const percent = room > 0 || waiting.length < ROUND ? await percentDone(evacuation, waiting, legs) : undefined;
  const isDone = waiting.length === 0 && groups.length === 0 && !legs.some(isUnderWay);
  const skipped = {
    ...(isDone && (await arrivingIn(job.resourceId))),
    ...evacuation.progress.skipped,
    ...(await advanceReplacements(site, job, replacements, { mayPromote: mayComplete(evacuation, job.input) })),
    ...(await startSome(waiting, room, (id) => moveShare(site, job, evacuation, id))),
    ...(await startSome(groups, room, (id) => moveGroup(site, job, evacuation, id))),
  };
  await recordProgress(job.id, { skipped, percent });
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
