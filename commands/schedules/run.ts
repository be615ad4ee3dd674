// One run of a schedule: wait until the share is free, take a snapshot or a backup, and prune. Or verify.
import { Op } from 'sequelize';
import { type Requester, systemRequester } from '../../domain/actor.js';
import { Busy, OverQuota, Refusal } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { secondsFromNow } from '../../domain/values.js';
import { Backup } from '../../models/backup.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { Schedule } from '../../models/schedule.js';
import { lockShare, Share } from '../../models/share.js';
import { beginBackup } from '../backups/lifecycle.js';
import { mayWorkOn } from '../operations/admission.js';
import { endOperation, jobOf, requesterOf, startOperation, type StartOptions } from '../operations/lifecycle.js';
import { lockOperation, startOwning } from '../operations/ownership.js';
import { beginSnapshot } from '../snapshots/lifecycle.js';
import { nextRunOf } from './cron.js';
import { makeRoom } from './prune.js';

type Run = Job<'runSchedule'>;

/** How far Temporal's clock may be ahead. */
const CLOCK_SKEW_SECONDS = 5;

export async function startRun(requester: Requester, schedule: Schedule, options?: StartOptions): Promise<Operation> {
  await lockUntilCommit(`schedule ${schedule.id}`);
  const concerns = concernsOf('schedule', [schedule]);
  await schedule.update({ dueAt: nextRunOf(schedule, secondsFromNow(CLOCK_SKEW_SECONDS)) }, { silent: true });
  return startOperation(
    requester,
    'runSchedule',
    schedule.share,
    { scheduleId: schedule.id },
    { ...options, concerns },
  );
}

/** Records a run that Temporal has started, under its workflow's id. Returns nothing if there is nothing to run. */
export function openRun(site: Site, scheduleId: string, workflowId: string): Promise<Run | null> {
  const runOf = (operation: Operation, resumed: boolean): Run => ({
    ...jobOf(operation, resumed),
    input: { scheduleId },
  });
  return transaction(async () => {
    const schedule = await Schedule.findByPk(scheduleId, { include: ['share'] });
    await lockUntilCommit(`schedule ${scheduleId}`);
    const opened = await Operation.findByPk(workflowId);
    if (opened) return opened.finishedAt ? null : runOf(opened, true);
    if (!schedule?.enabled) return null;
    return runOf(await startRun(systemRequester(site, schedule.share.userId), schedule, { id: workflowId }), false);
  }).catch((error: unknown) => {
    if (error instanceof Busy) return null;
    throw error;
  });
}

/** Reads each of the share's backups in turn, newest first. Returns whether none is left. */
async function verifyNext(site: Site, run: Operation, share: Share, { backupType }: Schedule): Promise<boolean> {
  const children = await Operation.findAll({ where: { parentId: run.id } });
  if (children.some(({ finishedAt }) => !finishedAt)) return false;
  const where = {
    id: { [Op.notIn]: children.map(({ resourceId }) => resourceId) },
    shareId: share.id,
    projectId: share.projectId,
    status: 'available',
    operationId: null,
    completedAt: { [Op.lte]: run.createdAt },
    ...(backupType && { type: backupType }),
  };
  const next = share.inRecycleBin
    ? null
    : await Backup.findOne({ where, order: [['completedAt', 'desc']], lock: true });
  if (next) await startOwning(requesterOf(run, site), 'verifyBackup', next, {}, { parentId: run.id });
  const failed = next ? undefined : children.find(({ state }) => state === 'failed');
  if (failed)
    throw new StepFailed('refused', { message: `Backup ${failed.resourceId}: ${failed.failure?.message ?? ''}` });
  return !next;
}

function take(site: Site, job: Run): Promise<boolean> {
  return transaction(async () => {
    const share = await lockShare(job.resourceId);
    const operation = await lockOperation(job.id);
    const schedule = await Schedule.findByPk(job.input.scheduleId);
    if (share && schedule?.kind === 'verification') return verifyNext(site, operation, share, schedule);
    const child = await Operation.findOne({ where: { parentId: job.id } });
    if (child?.finishedAt && child.failure) throw new StepFailed('refused', { message: child.failure.message });
    if (child) return child.finishedAt !== null;
    if (!share || !schedule || share.inRecycleBin) return true;
    if (!(await mayWorkOn(share.id, 'runSchedule'))) return false;
    const [requester, options] = [requesterOf(operation, site), { parentId: job.id }];
    const fields = { name: `scheduled ${new Date().toISOString().slice(0, 16)}`, scheduleId: schedule.id };
    requireShareAllows(share, schedule.kind === 'snapshot' ? 'createSnapshot' : 'createBackup');
    await (schedule.kind === 'snapshot'
      ? beginSnapshot(requester, share, share.userId, fields, options)
      : beginBackup(requester, share, share.userId, { ...fields, type: schedule.backupType }, options));
    return false;
  });
}

/** Returns whether the snapshot or backup has been taken, or there is none to take. */
export function advanceRun(site: Site, job: Run): Promise<boolean> {
  return take(site, job).catch(async (error: unknown) => {
    if (error instanceof OverQuota && (await makeRoom(site, job))) return false;
    throw error instanceof Refusal ? new StepFailed('refused', { message: error.message }) : error;
  });
}

export function endRun(site: Site, job: Run): Promise<void> {
  return transaction(async () => {
    const operation = await lockOperation(job.id);
    if (operation.finishedAt) return;
    const { failure } = operation;
    const took = (await Operation.count({ where: { parentId: job.id } })) > 0;
    const lastResult = failure ? 'failed' : took ? 'succeeded' : 'skipped';
    const isResting = (await Share.findByPk(job.resourceId))?.inRecycleBin ?? true;
    const idle = isResting ? 'The share is in the recycle bin.' : 'The share has no backup to verify.';
    const lastMessage = failure?.message ?? (took ? null : idle);
    await Schedule.update(
      { lastRunAt: operation.createdAt, lastResult, lastMessage },
      { where: { id: job.input.scheduleId }, silent: true },
    );
    await endOperation(site, operation);
  });
}
