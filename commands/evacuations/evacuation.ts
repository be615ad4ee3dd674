// An evacuation closes a pool and starts ordinary migrations, as its children, until the pool is empty.
import type { Actor } from '../../domain/actor.js';
import { Busy, Conflict, Invalid, NotFound, Refusal } from '../../domain/errors.js';
import { failure, StepFailed } from '../../domain/failures.js';
import { CLAIMS } from '../../domain/jobs/claims.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import { PHASES } from '../../domain/migration.js';
import type { Job, OperationInputs, OperationRequest } from '../../domain/operations.js';
import { choosePool } from '../../domain/placement.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { Pool, readPools } from '../../models/pool.js';
import { ShareInstance } from '../../models/share-instance.js';
import { lockShare, Share } from '../../models/share.js';
import { signalMigration } from '../migration/requests.js';
import { beginMigration, concernsOfMoving } from '../migration/start.js';
import { type Rival, rivalsOf } from '../operations/admission.js';
import { endOperation, requesterOf, signalOperation, startOperation } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { recordProgress } from '../operations/queries.js';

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

export async function signalEvacuation({ id }: Operation, request: OperationRequest): Promise<void> {
  const operation = await lockOperation(id);
  if (operation.finishedAt ?? operation.failure) throw new Invalid(`Evacuation ${id} has ended.`);
  await signalOperation(operation, { request, ...(request === 'cancel' && { failure: failure('cancelled') }) });
}

export interface Standing {
  /** The pool's shares that no migration has been started for. */
  waiting: string[];
  migrations: Operation[];
  /** Those of the migrations that have copied everything and wait for `complete`. */
  ready: Operation[];
}

export async function standingOf(evacuation: Operation): Promise<Standing> {
  const migrations = await Operation.findAll({ where: { parentId: evacuation.id }, order: ['createdAt'] });
  const instances = await ShareInstance.findAll({
    where: { pool: evacuation.resourceId, active: true },
    order: ['createdAt'],
  });
  const handled = new Set([
    ...migrations.map(({ resourceId }) => resourceId),
    ...Object.keys(evacuation.progress.skipped ?? {}),
  ]);
  const copied = await Share.findAll({
    where: {
      operationId: migrations.map(({ id }) => id),
      id: migrations.map(({ resourceId }) => resourceId),
      taskState: [PHASES.driver.copied, PHASES.host.copied],
    },
  });
  return {
    waiting: instances.map(({ shareId }) => shareId).filter((shareId) => !handled.has(shareId)),
    migrations,
    ready: migrations.filter(({ id }) => copied.some(({ operationId }) => operationId === id)),
  };
}

/** Returns whether a migration was started. A share that is busy with something short is moved later. */
function moveShare(site: Site, job: Evacuation, evacuation: Operation, shareId: string): Promise<boolean> {
  return transaction(async () => {
    const share = await lockShare(shareId);
    if (share?.instance.pool !== job.resourceId || (await lockOperation(job.id)).failure) return false;
    const rivals = await rivalsOf({ kind: 'migrateShare', concerns: await concernsOfMoving([share]) });
    const endsSoon = ({ operation }: Rival): boolean => operation.finishing || !CLAIMS[operation.kind].openEnded;
    if (rivals.length > 0 && rivals.every(endsSoon)) return false;
    if (await Operation.count({ where: { parentId: job.id, resourceId: shareId } })) return false;
    requireShareAllows(share, 'migrateShare');

    const { shareType, zone } = share.instance;
    const pools = await readPools(site.serviceDownSeconds);
    const driver = pools.find(({ name }) => name === job.resourceId)?.capabilities.driver_name;
    const demand = { sizeGb: share.size, specs: shareType.extraSpecs };
    // The same driver can move it live, and the same zone keeps it near its clients.
    const preferences = [
      pools.filter((pool) => pool.capabilities.driver_name === driver && pool.zone === zone),
      pools.filter((pool) => pool.capabilities.driver_name === driver),
    ];
    const { name } =
      preferences.flatMap((some) => tryChoosing(() => choosePool(some, demand)))[0] ?? choosePool(pools, demand);
    const pool = await Pool.findByPk(name, { rejectOnEmpty: true });
    const { flags, autoComplete } = job.input;
    await beginMigration(requesterOf(evacuation, site), share, {
      pool,
      shareType,
      networkId: share.instance.networkId,
      flags,
      autoComplete,
      parentId: job.id,
    });
    return true;
  });
}

function tryChoosing<Choice>(choose: () => Choice): Choice[] {
  try {
    return [choose()];
  } catch (error) {
    if (error instanceof StepFailed) return [];
    throw error;
  }
}

async function signalIfPossible(migration: Operation, request: OperationRequest): Promise<void> {
  await transaction(() => signalMigration(migration, request)).catch((error: unknown) => {
    if (!(error instanceof Invalid)) throw error;
  });
}

/** What no migration moves out of the pool, by its share. */
async function passiveIn(pool: string): Promise<Record<string, string>> {
  const reasonFor = ({ id, isPassiveReplica }: ShareInstance): string =>
    isPassiveReplica
      ? `Its replica ${id} is in this pool. Make a replica elsewhere, and delete this one.`
      : 'It is being migrated into this pool. Cancel that migration.';
  const instances = await ShareInstance.findAll({ where: { pool, active: false } });
  return Object.fromEntries(instances.map((instance) => [instance.shareId, reasonFor(instance)]));
}

/** Starts and completes migrations up to the limit. Returns whether nothing is left to do. */
export async function advanceEvacuation(site: Site, job: Evacuation): Promise<boolean> {
  const evacuation = await Operation.findByPk(job.id, { rejectOnEmpty: true });
  const { waiting, migrations, ready } = await standingOf(evacuation);
  const running = migrations.filter(({ finishedAt }) => !finishedAt);
  let room = job.input.concurrency - (running.length - ready.length);
  if (job.input.autoComplete || evacuation.request === 'complete') {
    for (const migration of ready) if (room-- > 0) await signalIfPossible(migration, 'complete');
  }
  const skipped = { ...evacuation.progress.skipped };
  for (const shareId of waiting) {
    if (room <= 0) break;
    try {
      if (await moveShare(site, job, evacuation, shareId)) room--;
    } catch (error) {
      if (error instanceof StepFailed) skipped[shareId] = error.failure.message;
      else if (!(error instanceof Refusal)) throw error;
      else if (!(error instanceof Busy)) skipped[shareId] = error.message;
    }
  }
  const total = waiting.length + migrations.length;
  const percent = total === 0 ? 100 : Math.floor((100 * (migrations.length - running.length)) / total);
  const isDone = waiting.length === 0 && running.length === 0;
  await recordProgress(job.id, { skipped: { ...(isDone && (await passiveIn(job.resourceId))), ...skipped }, percent });
  return isDone;
}

/** Cancels every migration that can still be cancelled. Returns whether all have ended. */
export async function recallEvacuation(job: Evacuation): Promise<boolean> {
  const running = await Operation.findAll({ where: { parentId: job.id, finishedAt: null } });
  for (const migration of running) await signalIfPossible(migration, 'cancel');
  return running.length === 0;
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
