// Makes Temporal's Schedules equal to the schedules table, also after Temporal has lost its database.
import { type Client, DAYS_OF_WEEK, MONTHS, ScheduleAlreadyRunning, ScheduleNotFoundError } from '@temporalio/client';
import { canonicalZone, parseCron } from '../../commands/schedules/cron.js';
import { GRACE_SECONDS, runMissedSchedules } from '../../commands/schedules/missed.js';
import { digestOf } from '../../commands/secrets.js';
import { CONTROL_QUEUE } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { inBatches } from '../../models/batches.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import {
  claimComparison,
  noteSchedulesChanged,
  postponeComparison,
  type ScheduleTimes,
  takeScheduleChanges,
} from '../../models/schedule-changes.js';
import { Schedule } from '../../models/schedule.js';
import { RESOURCE_ID } from './temporal.js';

const PREFIX = 'shareflow-schedule-';
const BATCH = 20;
const PAGE = 1000;
const CALLS_TIMEOUT_MS = 10_000;
/** One worker compares all schedules this often, and at once when either database has been lost. */
const COMPARISON_SECONDS = 3600;
const COMPARISON_LEASE_SECONDS = 60;

/** Changed times are another Temporal Schedule, so comparing ids is enough. */
const idOf = ({ id, cron, timeZone }: ScheduleTimes): string =>
  `${PREFIX}${id}-${digestOf(timeZone === 'UTC' ? cron : `${cron} ${timeZone}`).slice(0, 8)}`;

export class ScheduleKeeper {
  private readonly graceEndsAt = Date.now() + GRACE_SECONDS * 1000;

  constructor(
    private readonly client: Client,
    private readonly site: Site,
  ) {}

  /** Returns the milliseconds until it is due again. */
  async runMissed(): Promise<number> {
    const graceMs = this.graceEndsAt - Date.now();
    return graceMs > 0 ? graceMs : runMissedSchedules(this.site);
  }

  async reconcile(stop: AbortSignal): Promise<void> {
    if (await claimComparison(COMPARISON_LEASE_SECONDS)) await this.compareAll();
    while (!stop.aborted && (await transaction(() => this.applyChanges())));
  }

  /** Returns whether there were any. One worker does at a time, so that a schedule's changes keep their order. */
  private async applyChanges(): Promise<boolean> {
    await lockUntilCommit('schedule changes');
    const formers = await takeScheduleChanges(BATCH);
    if (formers.length === 0) return false;
    const wanted = await Schedule.findAll({ where: { id: formers.map(({ id }) => id), enabled: true } });
    await this.client.withDeadline(Date.now() + CALLS_TIMEOUT_MS, async () => {
      for (const id of new Set(formers.map(idOf))) if (!wanted.map(idOf).includes(id)) await this.delete(id);
      for (const schedule of wanted) await this.create(schedule);
    });
    return true;
  }

  private async compareAll(): Promise<void> {
    // Listed first: one that another worker makes meanwhile is then never taken for an orphan.
    const existing = new Set<string>();
    for await (const { scheduleId } of this.client.schedule.list())
      if (scheduleId.startsWith(PREFIX)) existing.add(scheduleId);
    for await (const page of inBatches(Schedule, { where: { enabled: true } }, PAGE))
      await noteSchedulesChanged(page.filter((one) => !existing.delete(idOf(one))).map(({ id }) => id));
    for (const orphan of existing) await this.delete(orphan);
    await postponeComparison(COMPARISON_SECONDS);
  }

  private async delete(id: string): Promise<void> {
    try {
      await this.client.schedule.getHandle(id).delete();
    } catch (error) {
      if (!(error instanceof ScheduleNotFoundError)) throw error;
    }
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
