// Temporal starts a run on time. One that it has not started, as after an outage, is started here, once.
import { Op } from 'sequelize';
import { systemRequester } from '../../domain/actor.js';
import { Busy } from '../../domain/errors.js';
import type { Site } from '../../domain/site.js';
import { secondsFromNow } from '../../domain/values.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { msUntil } from '../../models/notices.js';
import { Schedule } from '../../models/schedule.js';
import { nextRunOf } from './cron.js';
import { startRun } from './run.js';

/** Temporal's own time to start a run, after it has fallen due and after Temporal has been reached. */
export const GRACE_SECONDS = 15;
const BATCH = 50;

/** Returns the milliseconds until the next could be missed. */
export async function runMissedSchedules(site: Site): Promise<number> {
  for (const schedule of await Schedule.findAll({ where: { enabled: true, dueAt: null }, limit: BATCH })) {
    const since = Math.max(schedule.updatedAt.getTime(), schedule.lastRunAt?.getTime() ?? 0);
    await schedule.update({ dueAt: nextRunOf(schedule, new Date(since)) }, { silent: true });
  }
  const missed = { enabled: true, dueAt: { [Op.lt]: secondsFromNow(-GRACE_SECONDS) } };
  for (const { id } of await Schedule.findAll({ where: missed, attributes: ['id'], order: ['dueAt'], limit: BATCH })) {
    await transaction(async () => {
      await lockUntilCommit(`schedule ${id}`);
      const schedule = await Schedule.findOne({ where: { id, ...missed }, include: ['share'] });
      if (schedule) await startRun(systemRequester(site, schedule.share.userId), schedule);
    }).catch((error: unknown) => {
      // The run before it is still under way.
      if (!(error instanceof Busy)) throw error;
    });
  }
  return (await msUntil('SELECT min(due_at) FROM schedules WHERE enabled')) + GRACE_SECONDS * 1000;
}
