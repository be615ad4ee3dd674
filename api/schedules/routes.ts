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
} from '../../commands/schedules/manage.js';
import { KEEP_PERIODS } from '../../domain/retention.js';
import type { Schedule } from '../../models/schedule.js';
import { count, flag, noArguments, reference, text, wrapped } from '../http/fields.js';
import { listQuery, listRoutes, scopeFilters } from '../http/lists.js';
import { action, route, type Route } from '../http/route.js';
import { timestamp } from '../http/view.js';

const MAX_KEPT = 1000;

const keep = Joi.object(
  Object.fromEntries(KEEP_PERIODS.map((period) => [period, count.max(MAX_KEPT).default(0)])),
).custom((counts: Record<string, number>, helpers) =>
  Object.values(counts).some(Boolean) ? counts : helpers.message({ custom: 'must keep something' }),
);

const createBody = wrapped(
  'schedule',
  Joi.object<NewSchedule>({
    share_id: text().required(),
    kind: Joi.valid('snapshot', 'backup').required(),
    backup_type: Joi.when('kind', { is: 'backup', then: reference, otherwise: Joi.valid(null).strip() }),
    cron: text().trim().required(),
    keep: keep.required(),
    enabled: flag.default(true),
  }),
);

function scheduleView(schedule: Schedule): object {
  const { lastRunAt, lastResult, lastMessage } = schedule;
  return {
    id: schedule.id,
    share_id: schedule.shareId,
    kind: schedule.kind,
    backup_type: schedule.backupType,
    cron: schedule.cron,
    keep: schedule.keep,
    enabled: schedule.enabled,
    next_run_at: timestamp(schedule.enabled ? nextRunOf(schedule.cron) : null),
    last_run: lastRunAt && { started_at: timestamp(lastRunAt), result: lastResult, message: lastMessage },
    created_at: timestamp(schedule.createdAt),
  };
}

const present = (schedule: Schedule): object => ({ schedule: scheduleView(schedule) });

export const scheduleRoutes: Route[] = [
  ...listRoutes({
    path: '/schedules',
    key: 'schedules',
    policy: 'schedule:get_all',
    query: listQuery<ScheduleQuery>({ ...scopeFilters, share_id: text(), kind: text() }),
    list: listSchedules,
    view: scheduleView,
  }),
  route({
    method: 'POST',
    path: '/schedules',
    policy: 'schedule:create',
    body: createBody,
    returns: 'schedule:schedule',
    handle: ({ actor, body }) => createSchedule(actor, body.schedule).then(present),
  }),
  route({
    method: 'GET',
    path: '/schedules/:id',
    policy: 'schedule:get',
    returns: 'schedule:schedule',
    handle: ({ actor, id }) => getSchedule(actor, id).then(present),
  }),
  route({
    method: 'PUT',
    path: '/schedules/:id',
    policy: 'schedule:update',
    body: wrapped('schedule', Joi.object<ScheduleChanges>({ cron: text().trim(), keep, enabled: flag })),
    returns: 'schedule:schedule',
    handle: ({ actor, id, body }) => updateSchedule(actor, id, body.schedule).then(present),
  }),
  route({
    method: 'DELETE',
    path: '/schedules/:id',
    policy: 'schedule:delete',
    status: 204,
    handle: ({ actor, id }) => deleteSchedule(actor, id),
  }),
  action('schedules', 'run', {
    policy: 'schedule:update',
    body: noArguments,
    handle: ({ actor, id }) => runScheduleNow(actor, id),
  }),
];
