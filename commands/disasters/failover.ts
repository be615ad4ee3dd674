// A failover starts ordinary promotions, as its children, until no replicated share is active on a backend. A failback
// does the same towards the replicas that a failover has left there.
import { Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { Busy, Conflict, Invalid, Refusal, Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { backendOf } from '../../domain/hosts.js';
import { CLAIMS } from '../../domain/jobs/claims.js';
import type { Failover, Job, LastWrites } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import type { ShareInstance } from '../../models/share-instance.js';
import { Share, lockShare } from '../../models/share.js';
import { requesterOf, revokeOperation, startOperation } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { recordProgress } from '../operations/queries.js';
import { passiveReplicasOf } from '../replicas/load.js';
import { beginPromotion, isPromotable } from '../replicas/promote.js';
import { instancesOn, isBackendUp, isWrittenOff, lockService } from '../services/services.js';
import { withdrawOffer } from '../transfers/offer.js';

export const NO_REPLICA = 'It has no replica.';
/** A share that could not be promoted in a write-off is tried again after this long, and never given up. */
const RETRY_MS = 10_000;

export interface FailoverStanding {
  /** The shares that are still to change sides. */
  waiting: string[];
  promotions: Operation[];
}

export function startFailover(
  actor: Actor,
  kind: 'failOver' | 'failBack',
  host: string,
  input: Failover,
): Promise<Operation> {
  return transaction(async () => {
    const service = await lockService(host);
    if (service.writtenOffAt) throw new Conflict(`${host} has been written off.`);
    if (kind === 'failBack' && !service.isUp(actor.site.serviceDownSeconds)) throw new Conflict(`${host} is down.`);
    return startOperation(actor, kind, { id: service.backend, projectId: null }, input);
  });
}

export async function standingOfFailover({ id, kind, resourceId, progress }: Operation): Promise<FailoverStanding> {
  const promotions = await Operation.findAll({ where: { parentId: id, kind: 'promoteReplica' }, order: ['createdAt'] });
  const instances = await instancesOn(
    resourceId,
    kind === 'failBack' ? { active: false, failedOver: true } : { active: true },
  );
  const isSettled = ({ finishedAt }: Operation): boolean =>
    kind !== 'writeOff' || !finishedAt || Date.now() - finishedAt.getTime() < RETRY_MS;
  const handled = new Set([
    ...promotions.filter(isSettled).map((one) => one.resourceId),
    ...Object.keys(progress.skipped ?? {}),
  ]);
  return { waiting: instances.map(({ shareId }) => shareId).filter((shareId) => !handled.has(shareId)), promotions };
}

/** Those on other backends that have data to serve, the most recent first. */
export async function heirsOf(share: Share, backend: string): Promise<ShareInstance[]> {
  const heirs: ShareInstance[] = [];
  for (const replica of await passiveReplicasOf(share.id)) {
    const isElsewhere = replica.pool !== null && replica.ref.backend !== backend;
    if (isElsewhere && isPromotable(replica) && !(await isWrittenOff(replica.ref.backend))) heirs.push(replica);
  }
  return heirs.sort((one, other) => Number(other.lastSyncedAt) - Number(one.lastSyncedAt));
}

export async function heirThatIsUp(site: Site, share: Share, backend: string): Promise<ShareInstance> {
  const heirs = await heirsOf(share, backend);
  for (const heir of heirs) if (await isBackendUp(site, heir.ref.backend)) return heir;
  if (heirs.length > 0) throw new Invalid('The backends of its replicas are down too.');
  throw new Invalid(share.replicaCount === 0 ? NO_REPLICA : 'It has no replica elsewhere that could be promoted.');
}

/** A write-off takes a replica whose backend is down too, and waits for it. */
function replicaAway(site: Site, parent: Operation, share: Share): Promise<ShareInstance | undefined> {
  return heirThatIsUp(site, share, parent.resourceId).catch(async (error: unknown) => {
    if (!(error instanceof Invalid && parent.is('writeOff'))) throw error;
    return (await heirsOf(share, parent.resourceId))[0];
  });
}

/** Returns nothing while it is being brought up to date. */
async function replicaBack(site: Site, parent: Operation, share: Share): Promise<ShareInstance | undefined> {
  const [home] = await instancesOn(parent.resourceId, { shareId: share.id, active: false, failedOver: true });
  if (!home || (isPromotable(home) && home.replicaState === 'in_sync')) return home;
  const resync = await Operation.findOne({ where: { parentId: parent.id, resourceId: home.id } });
  if (resync?.finishedAt)
    throw new Invalid(`Its replica could not be brought up to date. ${home.syncFailure?.message ?? ''}`.trim());
  const subject = Object.assign(home, { share });
  if (!resync)
    await startOperation(requesterOf(parent, site), 'resyncReplica', subject, home.ref, { parentId: parent.id });
  return undefined;
}

function promoteOne(site: Site, parent: Operation, shareId: string, lastWrites?: LastWrites): Promise<void> {
  return transaction(async () => {
    const share = await lockShare(shareId);
    if (!share || (await lockOperation(parent.id)).failure) return;
    const isHere = backendOf(share.instance.pool ?? '') === parent.resourceId;
    if (!parent.is('failBack') && !isHere) return;
    const replica = await (parent.is('failBack') ? replicaBack : replicaAway)(site, parent, share);
    if (!replica) return;
    const owner = await Operation.findByPk(share.operationId ?? '');
    // An offer can be made again, and its share must not stay behind for it.
    if (owner?.is('expireTransfer') && !parent.is('failBack')) await withdrawOffer(site, share);
    const options = { lastWrites, parentId: parent.id };
    await beginPromotion(requesterOf(parent, site), Object.assign(replica, { share }), options).catch(
      (error: unknown) => {
        // A share that is busy with something that ends is promoted later.
        throw error instanceof Refusal && owner && !CLAIMS[owner.kind].openEnded ? new Busy(error.message) : error;
      },
    );
  });
}

/** Starts promotions up to the limit. Returns whether nothing is left to do. */
export async function promoteSome(
  site: Site,
  parent: Operation,
  { concurrency, lastWrites }: Failover,
): Promise<boolean> {
  const countRunning = (): Promise<number> =>
    Operation.count({ where: { parentId: parent.id, finishedAt: null, kind: { [Op.ne]: 'cleanUp' } } });
  // Counted first: a share whose last child ends meanwhile is then still among those that wait.
  let running = await countRunning();
  const wasRunning = running > 0;
  const { waiting, promotions } = await standingOfFailover(parent);
  const skipped = { ...parent.progress.skipped };
  // There may be very many, and none needs a transaction.
  const plain = new Set(
    (await instancesOn(parent.resourceId, { active: true, replicaState: null })).map(({ shareId }) => shareId),
  );
  if (parent.is('failOver')) for (const shareId of plain) skipped[shareId] = NO_REPLICA;
  for (const shareId of waiting.filter((id) => !plain.has(id))) {
    if (running >= concurrency) break;
    await promoteOne(site, parent, shareId, lastWrites).catch((error: unknown) => {
      if (!(error instanceof Refusal) || error instanceof Unavailable) throw error;
      if (!(error instanceof Busy || parent.is('writeOff'))) skipped[shareId] = error.message;
    });
    running = await countRunning();
  }
  const [ended, total] = [promotions.filter(({ finishedAt }) => finishedAt).length, waiting.length + promotions.length];
  await recordProgress(parent.id, { skipped, percent: total === 0 ? 100 : Math.floor((100 * ended) / total) });
  return waiting.length === 0 && !wasRunning;
}

export async function advanceFailover(site: Site, job: Job<'failOver' | 'failBack'>): Promise<boolean> {
  const parent = await Operation.findByPk(job.id, { rejectOnEmpty: true });
  if (parent.failure) throw new StepFailed('cancelled');
  return promoteSome(site, parent, job.input);
}

/** Cancels the promotions that can still be cancelled. Returns whether all have ended, or will by themselves. */
export async function recallFailover(site: Site, job: Job): Promise<boolean> {
  const running = await Operation.findAll({ where: { parentId: job.id, finishedAt: null } });
  for (const { id, failure } of running) if (!failure) await transaction(() => revokeOperation(site, id));
  return running.every(({ isStuck }) => isStuck);
}
