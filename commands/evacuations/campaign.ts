// What an evacuation and a rebalancing have in common: ordinary migrations, as their children, a few at a time.
import type { WhereAttributeHash } from 'sequelize';
import { Busy, Invalid, Refusal } from '../../domain/errors.js';
import { failure, StepFailed } from '../../domain/failures.js';
import { type Concern, CLAIMS } from '../../domain/jobs/claims.js';
import { PHASES } from '../../domain/migration.js';
import type { Campaign, Job, OperationKind, OperationRequest } from '../../domain/operations.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { ShareGroup } from '../../models/share-group.js';
import { Share } from '../../models/share.js';
import { signalMigration } from '../migration/requests.js';
import { type Rival, rivalsOf } from '../operations/admission.js';
import { signalOperation } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';

export const MIGRATIONS: OperationKind[] = ['migrateShare', 'migrateGroup'];

/** One share's way, or that of a group's shares. */
export interface Leg {
  shareIds: string[];
  /** One that is `ready` has copied everything, and waits for `complete`. */
  state: 'moving' | 'ready' | 'moved' | 'failed';
  percent: number;
  reason?: string;
  migration?: Operation;
}

export interface Standing {
  /** The shares that have not set out. */
  waiting: string[];
  legs: Leg[];
}

export const isUnderWay = ({ state }: Leg): boolean => state === 'moving' || state === 'ready';

export async function migrationLegsOf(parentId: string, only: WhereAttributeHash = {}): Promise<Leg[]> {
  const migrations = await Operation.findAll({ where: { parentId, kind: MIGRATIONS, ...only }, order: ['createdAt'] });
  const running = migrations.filter(({ finishedAt }) => !finishedAt);
  const where = {
    id: running.map(({ resourceId }) => resourceId),
    taskState: [PHASES.driver.copied, PHASES.host.copied],
  };
  const copied = [...(await Share.findAll({ where })), ...(await ShareGroup.findAll({ where }))];
  return migrations.map((migration): Leg => {
    const { id, input, finishedAt, failure: why, progress } = migration;
    const leg = { migration, shareIds: 'moves' in input ? input.moves.map(({ shareId }) => shareId) : [] };
    if (finishedAt) return { ...leg, state: why ? 'failed' : 'moved', percent: 100, reason: why?.message };
    const isReady = copied.some(({ operationId }) => operationId === id);
    return { ...leg, state: isReady ? 'ready' : 'moving', percent: isReady ? 100 : (progress.percent ?? 0) };
  });
}

export function standingAmong(shareIds: string[], legs: Leg[], { progress }: Operation): Standing {
  const handled = new Set([...legs.flatMap((leg) => leg.shareIds), ...Object.keys(progress.skipped ?? {})]);
  return { waiting: shareIds.filter((shareId) => !handled.has(shareId)), legs };
}

/** `earlier` counts the legs that have ended, and are not among these. */
export function percentOf({ waiting, legs }: Standing, earlier = 0): number {
  const total = earlier + waiting.length + legs.length;
  return total === 0 ? 100 : Math.floor((100 * (earlier + legs.filter((leg) => !isUnderWay(leg)).length)) / total);
}

export async function signalCampaign({ id }: Operation, request: OperationRequest): Promise<void> {
  const operation = await lockOperation(id);
  if (operation.finishedAt ?? operation.failure) throw new Invalid(`Operation ${id} has ended.`);
  await signalOperation(operation, { request, ...(request === 'cancel' && { failure: failure('cancelled') }) });
}

async function signalIfPossible(migration: Operation, request: OperationRequest): Promise<void> {
  await transaction(() => signalMigration(migration, request)).catch((error: unknown) => {
    if (!(error instanceof Invalid || error instanceof Busy)) throw error;
  });
}

export const mayComplete = ({ request }: Operation, { autoComplete }: Campaign): boolean =>
  autoComplete || request === 'complete';

/** Completes the migrations that are ready, up to the limit. Returns how many more may start. */
export async function completeSome(parent: Operation, campaign: Campaign, legs: Leg[]): Promise<number> {
  let room = campaign.concurrency - legs.filter(({ state }) => state === 'moving').length;
  for (const { state, migration } of mayComplete(parent, campaign) ? legs : [])
    if (state === 'ready' && migration && room-- > 0) await signalIfPossible(migration, 'complete');
  return room;
}

/** What is busy with something short is moved later. */
export async function requireSoonFree(kind: OperationKind, concerns: Concern[]): Promise<void> {
  const rivals = await rivalsOf({ kind, concerns });
  const endsSoon = ({ operation }: Rival): boolean => operation.finishing || !CLAIMS[operation.kind].openEnded;
  if (rivals.length > 0 && rivals.every(endsSoon)) throw new Busy('It is busy.');
}

/** Tries to start them one by one while there is room. Returns those that never can, with the reason. */
export async function startSome(
  ids: string[],
  room: number,
  start: (id: string) => Promise<boolean>,
): Promise<Record<string, string>> {
  const skipped: Record<string, string> = {};
  let left = room;
  for (const id of ids) {
    if (left <= 0) break;
    try {
      if (await transaction(() => start(id))) left--;
    } catch (error) {
      if (error instanceof StepFailed) skipped[id] = error.failure.message;
      else if (!(error instanceof Refusal)) throw error;
      else if (!(error instanceof Busy)) skipped[id] = error.message;
    }
  }
  return skipped;
}

/** Within a transaction: whether the campaign still wants a child for this resource. */
export async function wantsChildFor({ id }: Job, resourceId: string): Promise<boolean> {
  return !(await lockOperation(id)).failure && (await Operation.count({ where: { parentId: id, resourceId } })) === 0;
}

/** Cancels every migration that can still be cancelled. Returns whether all have ended. */
export async function recallMigrations({ id }: Job): Promise<boolean> {
  const running = await Operation.findAll({ where: { parentId: id, kind: MIGRATIONS, finishedAt: null } });
  for (const migration of running) await signalIfPossible(migration, 'cancel');
  return running.length === 0;
}
