import { Context } from '@temporalio/activity';
import { recordProgress } from '../commands/operations/queries.js';
import type { Job, Progress } from '../domain/operations.js';
import type { CopyControl } from '../drivers/share-driver.js';

const REPORT_MS = 500;

/**
 * Runs a copy, and keeps its operation's row up to date with its bytes. The workflow is told only when the percentage
 * moves, which bounds its history.
 */
export async function withProgress(
  job: Job,
  control: CopyControl,
  copy: (control: CopyControl) => Promise<void>,
  onPercent?: (percent: number) => Promise<unknown>,
): Promise<void> {
  const { client } = Context.current();
  const startedAt = performance.now();
  let [total, arrived, sent, announced] = [0, 0, 0, 0];

  function measure(): Progress {
    const rate = Math.round((1000 * sent) / (performance.now() - startedAt));
    const copied = arrived + sent;
    const left = Math.max(0, total - copied);
    return {
      percent: total === 0 ? 0 : Math.min(99, Math.floor((100 * copied) / total)),
      bytes_copied: copied,
      bytes_sent: sent,
      bytes_total: copied + left,
      bytes_per_second: rate,
      ...(rate > 0 && { seconds_left: Math.ceil(left / rate) }),
    };
  }

  async function report(): Promise<void> {
    const progress = measure();
    await recordProgress(job.id, progress);
    if (progress.percent === announced) return;
    announced = progress.percent ?? 0;
    await onPercent?.(announced);
    await client.workflow.getHandle(job.id).signal('reportProgress', progress);
  }

  // A report that fails is made up for by the next one.
  let reporting = Promise.resolve();
  const timer = setInterval(() => {
    reporting = reporting.then(report).catch(() => undefined);
  }, REPORT_MS);
  try {
    await copy({
      ...control,
      onEstimate: (...estimate) => ([total, arrived] = estimate),
      onBytes(count) {
        sent += count;
        control.onBytes?.(count);
      },
    });
  } finally {
    clearInterval(timer);
    await reporting;
  }
  await recordProgress(job.id, { ...measure(), bytes_total: arrived + sent, seconds_left: 0 });
}
