import Joi from 'joi';
import { nextRunOf } from '../../commands/schedules/cron.js';
import {
  createSchedule,
  deleteSchedule,
  getSchedule,
  listSchedules,
  type NewSchedule,
  runScheduleNow,
  type ScheduleChanges,
  type ScheduleQuery,
  updateSchedule,
} from '../../commands/schedules/schedules.js';
import { KEEP_PERIODS } from '../../domain/retention.js';
import type { Schedule } from '../../models/schedule.js';
import { count, flag, noArguments, reference, text } from '../http/fields.js';
import { listQuery, listRoutes, scopeFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import { action, type Route } from '../http/route.js';
import { timestamp } from '../http/view.js';

const MAX_KEPT = 1000;

const keep = Joi.object(
  Object.fromEntries(KEEP_PERIODS.map((period) => [period, count.max(MAX_KEPT).default(0)])),
).custom((counts: Record<string, number>, helpers) =>
  Object.values(counts).some(Boolean) ? counts : helpers.message({ custom: 'must keep something' }),
);

const newSchedule = Joi.object<NewSchedule>({
  share_id: text().required(),
  kind: Joi.valid('snapshot', 'backup', 'verification').required(),
  backup_type: Joi.when('kind', { is: 'snapshot', then: Joi.valid(null).strip(), otherwise: reference }),
  cron: text().trim().required(),
  time_zone: text().default('UTC'),
  keep: Joi.when('kind', { is: 'verification', then: Joi.valid(null).strip(), otherwise: keep.required() }),
  enabled: flag.default(true),
});

function scheduleView(schedule: Schedule): object {
  const { lastRunAt, lastResult, lastMessage } = schedule;
  return {
    id: schedule.id,
    share_id: schedule.shareId,
    kind: schedule.kind,
    backup_type: schedule.backupType,
    cron: schedule.cron,
    time_zone: schedule.timeZone,
    keep: schedule.keep,
    enabled: schedule.enabled,
    next_run_at: timestamp(schedule.enabled ? nextRunOf(schedule) : null),
    last_run: lastRunAt && { started_at: timestamp(lastRunAt), result: lastResult, message: lastMessage },
    created_at: timestamp(schedule.createdAt),
  };
}

const member = memberRoutes({ collection: 'schedules', key: 'schedule', view: scheduleView });

export const scheduleRoutes: Route[] = [
  ...listRoutes({
    path: '/schedules',
    key: 'schedules',
    policy: 'schedule:get_all',
    query: listQuery<ScheduleQuery>({ ...scopeFilters, share_id: text(), kind: text() }),
    list: listSchedules,
    view: scheduleView,
  }),
  member.create('schedule:create', 200, newSchedule, createSchedule),
  member.show('schedule:get', getSchedule),
  member.update(
    'schedule:update',
    Joi.object<ScheduleChanges>({ cron: text().trim(), time_zone: text(), keep, enabled: flag }),
    updateSchedule,
  ),
  member.delete('schedule:delete', 204, deleteSchedule),
  action('schedules', 'run', {
    policy: 'schedule:update',
    body: noArguments,
    handle: ({ actor, id }) => runScheduleNow(actor, id),
  }),
];
