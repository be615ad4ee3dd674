import type { Standing } from '../../commands/evacuations/evacuation.js';
import { sum } from '../../domain/values.js';
import type { Operation } from '../../models/operation.js';
import { timestamp } from '../http/view.js';

export function evacuationView(evacuation: Operation, { waiting, migrations, ready }: Standing): object {
  const shares = (some: Operation[]): string[] => some.map(({ resourceId }) => resourceId);
  const running = migrations.filter(({ finishedAt }) => !finishedAt);
  const failed = migrations.filter(({ finishedAt, failure }) => finishedAt && failure);
  const notMoved = [
    ...Object.entries(evacuation.progress.skipped ?? {}).map(([id, reason]) => ({ share_id: id, reason })),
    ...failed.map(({ resourceId, failure }) => ({ share_id: resourceId, reason: failure?.message })),
  ];
  const copied = migrations.map((one) => (one.finishedAt || ready.includes(one) ? 100 : (one.progress.percent ?? 0)));
  const total = waiting.length + migrations.length;
  return {
    id: evacuation.id,
    pool: evacuation.resourceId,
    state: evacuation.state,
    total_progress: total === 0 ? 100 : Math.floor(sum(copied) / total),
    waiting,
    moving: shares(running.filter((one) => !ready.includes(one))),
    ready: shares(ready),
    moved: shares(migrations.filter(({ state }) => state === 'succeeded')),
    not_moved: notMoved,
    created_at: timestamp(evacuation.createdAt),
    finished_at: timestamp(evacuation.finishedAt),
  };
}
