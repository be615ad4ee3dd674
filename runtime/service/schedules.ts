// Makes Temporal's Schedules equal to the schedules table, also after Temporal has lost its database.
import { type Client, DAYS_OF_WEEK, MONTHS, ScheduleAlreadyRunning, ScheduleNotFoundError } from '@temporalio/client';
import { parseCron } from '../../commands/schedules/cron.js';
import { digestOf } from '../../commands/secrets.js';
import { CONTROL_QUEUE } from '../../domain/operations.js';
import { Schedule } from '../../models/schedule.js';
import { RESOURCE_ID } from './temporal.js';

const PREFIX = 'shareflow-schedule-';
const FULL_CHECK_MS = 15_000;

/** A changed expression is another Temporal Schedule, so comparing ids is enough. */
const idOf = ({ id, cron }: Schedule): string => `${PREFIX}${id}-${digestOf(cron).slice(0, 8)}`;

export class ScheduleKeeper {
  private seen = '';
  private checkedAt = 0;

  constructor(private readonly client: Client) {}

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
        spec: { calendars: [calendar] },
        // After an outage it runs once, not once for every time that it missed.
        policies: { overlap: 'SKIP', catchupWindow: '1 hour' },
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
