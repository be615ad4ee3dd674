// A replica leaves a pool by being replaced: another is made, and promoted if need be, and then the former is deleted.
import { Op } from 'sequelize';
import { Busy, Invalid, Refusal } from '../../domain/errors.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Job, OperationKind } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { ShareInstance } from '../../models/share-instance.js';
import { lockShare, type Share } from '../../models/share.js';
import { requesterOf } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { recordProgress } from '../operations/queries.js';
import { heldByShare } from '../quotas/holdings.js';
import { settle } from '../quotas/ledger.js';
import { beginReplica, beginReplicaDeletion } from '../replicas/lifecycle.js';
import { beginPromotion } from '../replicas/promote.js';
import { type Leg, requireSoonFree } from './campaign.js';
import { chooseNear, chooserForHeir } from './destination.js';

const STEPS: OperationKind[] = ['createReplica', 'promoteReplica', 'deleteReplica'];

interface Replacement extends Leg {
  shareId: string;
  next?: { step: 'promote' | 'delete'; replica: ShareInstance };
}

/** The further replica is only there for a while, so no quota refuses it. The caller has the share locked. */
export async function beginReplacement(site: Site, job: Job<'evacuatePool'>, share: Share): Promise<boolean> {
  const evacuation = await lockOperation(job.id);
  const instances = await ShareInstance.findAll({ where: { shareId: share.id } });
  const former = instances.find(({ pool }) => pool === job.resourceId);
  const { replacements } = evacuation.progress;
  if (!former || evacuation.failure || replacements?.[share.id]) return false;
  if (job.input.flags.nondisruptive)
    throw new Invalid('nondisruptive cannot be honoured: a replica is replaced by one with another export path.');
  await requireSoonFree('createReplica', concernsOf('share', [share]));
  if (former.operationId !== null && former.status !== 'available') throw new Busy('Its replica is busy.');
  requireShareAllows(share, 'createReplica');

  const { networkId, metadata } = former;
  const pool = await chooseNear(site, job.resourceId, await chooserForHeir(share, former, instances));
  const before = heldByShare(share);
  const order = { zone: pool.zone, only: pool.name, networkId, metadata, parentId: job.id };
  const heir = await beginReplica(requesterOf(evacuation, site), share, order);
  await settle({ before, after: heldByShare(share) });
  await recordProgress(job.id, {
    replacements: { ...replacements, [share.id]: { formerId: former.id, heirId: heir.id } },
  });
  return true;
}

/** A replacement that has failed, or is called off, is undone unless its new replica has been promoted. */
async function standingOf(evacuation: Operation, shareId: string): Promise<Replacement> {
  const { formerId = '', heirId = '' } = evacuation.progress.replacements?.[shareId] ?? {};
  const steps = await Operation.findAll({
    where: { parentId: evacuation.id, kind: STEPS, concerns: { [Op.contains]: [`share:${shareId}`] } },
  });
  const [former, heir] = [await ShareInstance.findByPk(formerId), await ShareInstance.findByPk(heirId)];
  const reason = steps.find(({ failure }) => failure)?.failure?.message ?? evacuation.progress.skipped?.[shareId];
  const leg = { shareId, shareIds: [shareId], percent: 100 };
  const running = steps.find(({ finishedAt }) => !finishedAt);
  if (running) {
    const isUnwanted = running.is('createReplica') && evacuation.failure && heir?.status === 'creating';
    const next = isUnwanted ? ({ step: 'delete', replica: heir } as const) : undefined;
    return {
      ...leg,
      state: 'moving',
      percent: running.is('createReplica') ? (running.progress.percent ?? 0) : 100,
      next,
    };
  }
  if (!former) return { ...leg, state: 'moved' };
  if (!heir || steps.some(({ kind }) => kind === 'deleteReplica'))
    return { ...leg, state: 'failed', reason: reason ?? 'Its new replica was deleted.' };
  if ((evacuation.failure ?? reason) && !heir.active)
    return { ...leg, state: 'moving', next: { step: 'delete', replica: heir } };
  if (former.active) return { ...leg, state: 'ready', next: { step: 'promote', replica: heir } };
  // What a forced promotion has left unsent is set aside by the replica's next sync.
  const isSpare = former.demotion !== 'forced' && (heir.active || heir.replicaState === 'in_sync');
  if (!isSpare && evacuation.failure) return { ...leg, state: 'failed', reason: evacuation.failure.message };
  return { ...leg, state: 'moving', next: isSpare ? { step: 'delete', replica: former } : undefined };
}

export async function replacementsOf(evacuation: Operation): Promise<Replacement[]> {
  const all: Replacement[] = [];
  for (const shareId of Object.keys(evacuation.progress.replacements ?? {}))
    all.push(await standingOf(evacuation, shareId));
  return all;
}

function takeStep(site: Site, job: Job, shareId: string, mayPromote: boolean): Promise<void> {
  return transaction(async () => {
    const [share, evacuation] = [await lockShare(shareId), await lockOperation(job.id)];
    const { next } = await standingOf(evacuation, shareId);
    if (!share || !next) return;
    const [requester, replica] = [requesterOf(evacuation, site), Object.assign(next.replica, { share })];
    if (next.step === 'delete') return beginReplicaDeletion(requester, replica, { parentId: job.id });
    if (!mayPromote) return;
    // A promotion would cancel such jobs, and this one is in no hurry.
    await requireSoonFree('promoteReplica', concernsOf('share', [share]));
    await beginPromotion(requester, replica, { lastWrites: 'insist', parentId: job.id });
  });
}

/** Returns the shares whose replacement cannot go on, with the reason. */
export async function advanceReplacements(
  site: Site,
  job: Job,
  replacements: Replacement[],
  { mayPromote }: { mayPromote: boolean },
): Promise<Record<string, string>> {
  const refused: Record<string, string> = {};
  for (const { shareId } of replacements.filter(({ next }) => next)) {
    await takeStep(site, job, shareId, mayPromote).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
      if (!(error instanceof Busy)) refused[shareId] = error.message;
    });
  }
  return refused;
}
