// Deletes what a schedule made for its share's present project, and no longer keeps.
import { Refusal } from '../../domain/errors.js';
import type { Job } from '../../domain/operations.js';
import { displacedByNext, type Keep, surplus } from '../../domain/retention.js';
import type { Site } from '../../domain/site.js';
import { Backup } from '../../models/backup.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { Schedule } from '../../models/schedule.js';
import { lockShare } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { beginBackupDeletion } from '../backups/lifecycle.js';
import { requesterOf } from '../operations/lifecycle.js';
import { beginSnapshotDeletion } from '../snapshots/lifecycle.js';

type Made = Snapshot | Backup;

interface Pruning {
  keep: Keep;
  timeZone: string;
  made: Made[];
  good: Made[];
  failed: Made[];
  /** Returns false if it is busy, and so stays until the next run. */
  remove: (one: Made) => Promise<boolean>;
}

async function pruningOf(site: Site, job: Job<'runSchedule'>): Promise<Pruning | undefined> {
  const [schedule, operation] = await Promise.all([
    Schedule.findByPk(job.input.scheduleId, { include: ['share'] }),
    Operation.findByPk(job.id),
  ]);
  if (!schedule?.keep || !operation || schedule.share.inRecycleBin) return undefined;
  const where = { scheduleId: schedule.id, projectId: schedule.share.projectId };
  const made: Made[] = await (schedule.kind === 'snapshot' ? Snapshot.findAll({ where }) : Backup.findAll({ where }));
  const remove = ({ id }: Made): Promise<boolean> =>
    transaction(async () => {
      const share = await lockShare(schedule.shareId);
      const requester = requesterOf(operation, site);
      const doomed = await (schedule.kind === 'snapshot' ? Snapshot.findByPk(id) : Backup.findByPk(id, { lock: true }));
      if (share && doomed instanceof Snapshot) await beginSnapshotDeletion(requester, share, doomed, false);
      if (doomed instanceof Backup) await beginBackupDeletion(requester, doomed);
      return true;
    }).catch((error: unknown) => {
      if (error instanceof Refusal) return false;
      throw error;
    });
  const having = (wanted: string): Made[] => made.filter(({ status }) => status === wanted);
  // A backup that may be damaged must not displace one that is not.
  const good = having('available').filter((one) => !(one instanceof Backup && one.verdict === 'suspect'));
  return { keep: schedule.keep, timeZone: schedule.timeZone, made, good, failed: having('error'), remove };
}

export async function pruneRun(site: Site, job: Job<'runSchedule'>): Promise<void> {
  const pruning = await pruningOf(site, job);
  if (!pruning) return;
  const { keep, timeZone, good, failed, remove } = pruning;
  // What failed is kept only until there is something newer that worked.
  const superseded = failed.filter(({ createdAt }) => good.some((one) => one.createdAt > createdAt));
  for (const one of [...surplus(good, keep, timeZone), ...superseded]) await remove(one);
}

/** For a run that is over quota: deletes one of those that it would prune afterwards. Returns whether room is coming. */
export async function makeRoom(site: Site, job: Job<'runSchedule'>): Promise<boolean> {
  const pruning = await pruningOf(site, job);
  if (!pruning) return false;
  const { keep, timeZone, made, good, failed, remove } = pruning;
  if (made.some(({ status, operationId }) => status === 'deleting' && operationId !== null)) return true;
  for (const one of [...failed, ...displacedByNext(good, keep, new Date(), timeZone)])
    if (await remove(one)) return true;
  return false;
}
