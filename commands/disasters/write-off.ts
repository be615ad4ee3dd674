// Gives a backend up for good: its shares go to their replicas, or wait to be rebuilt, and nothing waits for it again.
import type { Actor } from '../../domain/actor.js';
import { Busy, Conflict, Invalid, Refusal } from '../../domain/errors.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { lockShare } from '../../models/share.js';
import { unfinishedAbout } from '../operations/abandon.js';
import { requesterOf, startOperation } from '../operations/lifecycle.js';
import { recordProgress } from '../operations/queries.js';
import { instancesOn, lockService } from '../services/services.js';
import { promoteSome } from './failover.js';
import { endJobsOn } from './lost-jobs.js';
import { forgetBackend, forgetShareOn } from './lost-records.js';
import { beginRebuild, newestGoodBackup } from './rebuild.js';

type WriteOff = Job<'writeOff'>;

/** Keeps each round short. */
const SHARES_PER_ROUND = 200;

export function startWriteOff(
  actor: Actor,
  host: string,
  input: WriteOff['input'],
  { force = false } = {},
): Promise<Operation> {
  return transaction(async () => {
    const service = await lockService(host);
    if (!force && service.isUp(actor.site.serviceDownSeconds))
      throw new Conflict(`${host} is up. Evacuate it instead, or give up its data with force.`);
    const operation = await startOperation(actor, 'writeOff', { id: service.backend, projectId: null }, input);
    await service.update({ writtenOffAt: service.writtenOffAt ?? new Date(), reportedAt: null, fenced: false });
    return operation;
  });
}

export async function isBeingWrittenOff(backend: string): Promise<boolean> {
  return (await unfinishedAbout(`backend:${backend}`)).some(({ kind }) => kind === 'writeOff');
}

/** It comes back empty. What it still holds stays listed as set aside. */
export function reinstate(host: string): Promise<void> {
  return transaction(async () => {
    const service = await lockService(host);
    if (await isBeingWrittenOff(service.backend)) throw new Busy(`${host} is being written off.`);
    if (service.writtenOffAt && !service.fenced)
      throw new Conflict(`${host} has not answered since it was written off, so its old exports may still be open.`);
    await service.update({ writtenOffAt: null });
  });
}

/** Returns whether nothing is left of the backend. */
export async function advanceWriteOff(site: Site, job: WriteOff): Promise<boolean> {
  const [parent, backend] = [await Operation.findByPk(job.id, { rejectOnEmpty: true }), job.resourceId];
  await promoteSome(site, parent, { concurrency: job.input.concurrency, lastWrites: 'give up' });
  const hasJobs = await endJobsOn(site, backend);
  const instances = await instancesOn(backend);
  const lost = new Set(parent.progress.lost);
  for (const { shareId } of hasJobs ? [] : instances.slice(0, SHARES_PER_ROUND)) {
    await transaction(async () => {
      if (await forgetShareOn(parent, site, shareId)) await recordProgress(job.id, { lost: [...lost.add(shareId)] });
    });
  }
  if (hasJobs || instances.length > 0) return false;
  await forgetBackend(site, backend);
  // A server or a group may have got a job just before it went.
  return !(await endJobsOn(site, backend));
}

export function rebuildsOf(parentId: string): Promise<Operation[]> {
  return Operation.findAll({ where: { parentId, kind: 'createShare' }, order: ['createdAt'] });
}

/** Starts rebuilds up to the limit, if they were asked for. Returns whether all have ended. */
export async function advanceRebuilds(site: Site, job: WriteOff): Promise<boolean> {
  if (!job.input.rebuild) return true;
  const parent = await Operation.findByPk(job.id, { rejectOnEmpty: true });
  const rebuilds = await rebuildsOf(job.id);
  const skipped = { ...parent.progress.skipped };
  const handled = new Set([...rebuilds.map(({ resourceId }) => resourceId), ...Object.keys(skipped)]);
  const waiting = parent.progress.lost?.filter((shareId) => !handled.has(shareId)) ?? [];
  const running = rebuilds.filter(({ finishedAt }) => !finishedAt).length;
  for (const shareId of waiting.slice(0, Math.max(0, job.input.concurrency - running))) {
    await transaction(async () => {
      const share = await lockShare(shareId);
      if (!share) throw new Invalid('It has been deleted.');
      await beginRebuild(requesterOf(parent, site), share, await newestGoodBackup(share), { parentId: job.id });
    }).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
      if (!(error instanceof Busy)) skipped[shareId] = error.message;
    });
  }
  await recordProgress(job.id, { skipped });
  return waiting.length === 0 && running === 0;
}
