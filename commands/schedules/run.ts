// One run of a schedule: wait until the share is free, take a snapshot or a backup, and prune.
import { type Requester, systemRequester } from '../../domain/actor.js';
import { Busy, Refusal } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import { surplus } from '../../domain/retention.js';
import type { Site } from '../../domain/site.js';
import { Backup } from '../../models/backup.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { Schedule } from '../../models/schedule.js';
import { lockShare } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { beginBackup, beginBackupDeletion } from '../backups/lifecycle.js';
import { mayWorkOn } from '../operations/admission.js';
import { endOperation, jobOf, requesterOf, startOperation, type StartOptions } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { beginSnapshot, beginSnapshotDeletion } from '../snapshots/lifecycle.js';

type Run = Job<'runSchedule'>;

export async function startRun(requester: Requester, schedule: Schedule, options?: StartOptions): Promise<Operation> {
  await lockUntilCommit(`schedule ${schedule.id}`);
  const concerns = concernsOf('schedule', [schedule]);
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

/** Returns whether the snapshot or backup has been taken, or there is none to take. */
export function advanceRun(site: Site, job: Run): Promise<boolean> {
  return transaction(async () => {
    const share = await lockShare(job.resourceId);
    const operation = await lockOperation(job.id);
    const child = await Operation.findOne({ where: { parentId: job.id } });
    if (child?.finishedAt && child.failure) throw new StepFailed('refused', { message: child.failure.message });
    if (child) return child.finishedAt !== null;
    const schedule = await Schedule.findByPk(job.input.scheduleId);
    if (!share || !schedule || share.inRecycleBin) return true;
    if (!(await mayWorkOn(share.id, 'runSchedule'))) return false;

    const requester = requesterOf(operation, site);
    const fields = { name: `scheduled ${new Date().toISOString().slice(0, 16)}`, scheduleId: schedule.id };
    try {
      requireShareAllows(share, schedule.kind === 'snapshot' ? 'createSnapshot' : 'createBackup');
      if (schedule.kind === 'snapshot')
        await beginSnapshot(requester, share, share.userId, fields, { parentId: job.id });
      else
        await beginBackup(
          requester,
          share,
          share.userId,
          { ...fields, type: schedule.backupType },
          { parentId: job.id },
        );
    } catch (error) {
      throw error instanceof Refusal ? new StepFailed('refused', { message: error.message }) : error;
    }
    return false;
  });
}

/** Deletes what this schedule made for the share's present project and no longer keeps. What is busy waits a run. */
export async function pruneRun(site: Site, job: Run): Promise<void> {
  const [schedule, operation] = await Promise.all([
    Schedule.findByPk(job.input.scheduleId, { include: ['share'] }),
    Operation.findByPk(job.id),
  ]);
  if (!schedule || !operation || schedule.share.inRecycleBin) return;
  const where = { scheduleId: schedule.id, projectId: schedule.share.projectId };
  const made: (Snapshot | Backup)[] = await (schedule.kind === 'snapshot'
    ? Snapshot.findAll({ where })
    : Backup.findAll({ where }));
  const good = made.filter(({ status }) => status === 'available');
  // What failed is kept only until there is something newer that worked.
  const failed = made.filter(
    ({ status, createdAt }) => status === 'error' && good.some((one) => one.createdAt > createdAt),
  );
  for (const { id } of [...surplus(good, schedule.keep), ...failed]) {
    await transaction(async () => {
      const share = await lockShare(schedule.shareId);
      const requester = requesterOf(operation, site);
      const doomed = await (schedule.kind === 'snapshot' ? Snapshot.findByPk(id) : Backup.findByPk(id, { lock: true }));
      if (share && doomed instanceof Snapshot) await beginSnapshotDeletion(requester, share, doomed, false);
      if (doomed instanceof Backup) await beginBackupDeletion(requester, doomed);
    }).catch((error: unknown) => {
      if (!(error instanceof Refusal)) throw error;
    });
  }
}

export function endRun(site: Site, job: Run): Promise<void> {
  return transaction(async () => {
    const operation = await lockOperation(job.id);
    if (operation.finishedAt) return;
    const { failure } = operation;
    const took = (await Operation.count({ where: { parentId: job.id } })) > 0;
    const lastResult = failure ? 'failed' : took ? 'succeeded' : 'skipped';
    const lastMessage = failure?.message ?? (took ? null : 'The share is in the recycle bin.');
    await Schedule.update(
      { lastRunAt: operation.createdAt, lastResult, lastMessage },
      { where: { id: job.input.scheduleId }, silent: true },
    );
    await endOperation(site, operation);
  });
}
