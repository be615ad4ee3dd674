// Makes Temporal's Schedules equal to the schedules table, also after Temporal has lost its database.
import { type Client, DAYS_OF_WEEK, MONTHS, ScheduleAlreadyRunning, ScheduleNotFoundError } from '@temporalio/client';
import { canonicalZone, parseCron } from '../../commands/schedules/cron.js';
import { GRACE_SECONDS, runMissedSchedules } from '../../commands/schedules/missed.js';
import { digestOf } from '../../commands/secrets.js';
import { CONTROL_QUEUE } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { Schedule } from '../../models/schedule.js';
import { RESOURCE_ID } from './temporal.js';

const PREFIX = 'shareflow-schedule-';
const FULL_CHECK_MS = 15_000;

/** Changed times are another Temporal Schedule, so comparing ids is enough. */
const idOf = ({ id, cron, timeZone }: Schedule): string =>
  `${PREFIX}${id}-${digestOf(timeZone === 'UTC' ? cron : `${cron} ${timeZone}`).slice(0, 8)}`;

export class ScheduleKeeper {
  private seen = '';
  private checkedAt = 0;

  private readonly graceEndsAt = Date.now() + GRACE_SECONDS * 1000;

  constructor(
    private readonly client: Client,
    private readonly site: Site,
  ) {}

  async runMissed(): Promise<void> {
    if (Date.now() > this.graceEndsAt) await runMissedSchedules(this.site);
  }

  async reconcile(): Promise<void> {
    const fingerprint = JSON.stringify([await Schedule.count(), await Schedule.max('updatedAt')]);
    if (fingerprint === this.seen && Date.now() - this.checkedAt < FULL_CHECK_MS) return;
    // Listed first: one that another worker makes meanwhile is then never taken for an orphan.
    const existing = new Set<string>();
    for await (const { scheduleId } of this.client.schedule.list())
      if (scheduleId.startsWith(PREFIX)) existing.add(scheduleId);
    for (const schedule of await Schedule.findAll({ where: { enabled: true } })) {
      if (!existing.delete(idOf(schedule))) await this.create(schedule);
    }
    for (const orphan of existing) {
      await this.client.schedule
        .getHandle(orphan)
        .delete()
        .catch((error: unknown) => {
          if (!(error instanceof ScheduleNotFoundError)) throw error;
        });
    }
    [this.seen, this.checkedAt] = [fingerprint, Date.now()];
  }

  private async create(schedule: Schedule): Promise<void> {
    const { month, dayOfWeek, ...numeric } = parseCron(schedule.cron);
    const calendar = {
      ...numeric,
      month: MONTHS.filter((_, index) => month.includes(index + 1)),
      dayOfWeek: DAYS_OF_WEEK.filter((_, index) => dayOfWeek.includes(index)),
    };
    try {
      await this.client.schedule.create({
        scheduleId: idOf(schedule),
        spec: { calendars: [calendar], timezone: canonicalZone(schedule.timeZone) },
        // The least that it takes. `runMissed` deals with anything longer.
        policies: { overlap: 'SKIP', catchupWindow: '10 seconds' },
        action: {
          type: 'startWorkflow',
          workflowType: 'runSchedule',
          workflowId: `run-schedule-${schedule.id}`,
          taskQueue: CONTROL_QUEUE,
          args: [schedule.id],
          staticSummary: `scheduled ${schedule.kind} of share \`${schedule.shareId}\``,
          typedSearchAttributes: [{ key: RESOURCE_ID, value: schedule.shareId }],
        },
      });
    } catch (error) {
      if (!(error instanceof ScheduleAlreadyRunning)) throw error;
    }
  }
}
