import type { Actor } from '../../domain/actor.js';
import { Invalid, NotFound, OverLimit } from '../../domain/errors.js';
import { requireOutsideRecycleBin } from '../../domain/jobs/statuses.js';
import type { PolicyRule } from '../../domain/policy/defaults.js';
import type { Keep } from '../../domain/retention.js';
import { findByUuid } from '../../models/columns.js';
import { transaction } from '../../models/database.js';
import { equals, equalsUuid, findPage, type Page, type PageRequest } from '../../models/listing.js';
import { Schedule } from '../../models/schedule.js';
import { chooseBackupType } from '../backups/lifecycle.js';
import { projectScope, type ScopeQuery } from '../scope.js';
import { changeShare } from '../shares/load.js';
import { nextRunOf, parseCron } from './cron.js';
import { startRun } from './run.js';

const MAX_SCHEDULES_PER_SHARE = 10;

const RULES_OF: Record<Schedule['kind'], PolicyRule[]> = {
  snapshot: ['share:create_snapshot', 'share:delete_snapshot'],
  backup: ['share_backup:create', 'share_backup:delete'],
  verification: ['share_backup:verify'],
};

export interface ScheduleChanges {
  cron?: string;
  time_zone?: string;
  keep?: Keep;
  enabled?: boolean;
}

export interface NewSchedule extends Required<Omit<ScheduleChanges, 'keep'>> {
  keep?: Keep;
  share_id: string;
  kind: Schedule['kind'];
  backup_type?: string;
}

export function createSchedule(
  actor: Actor,
  { share_id, kind, backup_type, cron, time_zone: timeZone, keep, enabled }: NewSchedule,
): Promise<Schedule> {
  parseCron(cron);
  const timing = { cron, timeZone, dueAt: nextRunOf({ cron, timeZone }) };
  return changeShare(actor, share_id, 'in any state', async (share) => {
    requireOutsideRecycleBin(share);
    // A schedule may do nothing that its maker could not do by hand.
    for (const rule of RULES_OF[kind]) actor.require(rule, share);
    if (kind === 'snapshot' && !share.features.snapshots)
      throw new Invalid(`Share ${share.id} is of a type without snapshot_support.`);
    if ((await Schedule.count({ where: { shareId: share.id } })) >= MAX_SCHEDULES_PER_SHARE) {
      throw new OverLimit(`A share has at most ${MAX_SCHEDULES_PER_SHARE} schedules.`);
    }
    const usable = kind !== 'snapshot' ? await chooseBackupType(actor.site, share, backup_type) : null;
    return Schedule.create({
      shareId: share.id,
      kind,
      backupType: backup_type ? usable : null,
      ...timing,
      keep,
      enabled,
    });
  });
}

export async function getSchedule(actor: Actor, id: string): Promise<Schedule> {
  const schedule = await findByUuid(Schedule, id, { include: ['share'] });
  if (!schedule) throw new NotFound('Schedule', id);
  actor.authorize({ projectId: schedule.share.projectId, userId: schedule.share.userId }, 'Schedule', id);
  return schedule;
}

export interface ScheduleQuery extends ScopeQuery, PageRequest {
  share_id?: string;
  kind?: string;
}

export function listSchedules(actor: Actor, query: ScheduleQuery): Promise<Page<Schedule>> {
  const filters = [
    projectScope(actor, query, 'share:list_all_projects', '$share.project_id$'),
    equalsUuid('shareId', query.share_id),
    equals('kind', query.kind),
  ];
  return findPage(Schedule, { filters, include: ['share'] }, query);
}

export async function updateSchedule(actor: Actor, id: string, changes: ScheduleChanges): Promise<Schedule> {
  const schedule = await getSchedule(actor, id);
  const { cron = schedule.cron, time_zone: timeZone = schedule.timeZone, ...others } = changes;
  parseCron(cron);
  if (others.keep && !schedule.keep) throw new Invalid('A schedule of verifications has nothing to keep.');
  // What fell due while it was off, or under other times, was not missed.
  const isRetimed = cron !== schedule.cron || timeZone !== schedule.timeZone || !schedule.enabled;
  return schedule.update({ ...others, cron, timeZone, ...(isRetimed && { dueAt: nextRunOf({ cron, timeZone }) }) });
}

/** What it made stays. */
export async function deleteSchedule(actor: Actor, id: string): Promise<void> {
  await (await getSchedule(actor, id)).destroy();
}

export function runScheduleNow(actor: Actor, id: string): Promise<void> {
  return transaction(async () => {
    const schedule = await getSchedule(actor, id);
    await startRun(actor, schedule);
  });
}
