import { type FailoverStanding, NO_REPLICA } from '../../commands/disasters/failover.js';
import type { Operation } from '../../models/operation.js';
import type { SetAside } from '../../models/set-aside.js';
import { timestamp } from '../http/view.js';

const sharesOf = (jobs: Operation[]): string[] => jobs.map(({ resourceId }) => resourceId);

const failuresOf = (jobs: Operation[]): object[] =>
  jobs.flatMap(({ resourceId, finishedAt, failure }) =>
    finishedAt && failure ? { share_id: resourceId, reason: failure.message } : [],
  );

function common(parent: Operation, { waiting, promotions }: FailoverStanding): object {
  return {
    id: parent.id,
    backend: parent.resourceId,
    state: parent.state,
    total_progress: parent.state === 'succeeded' ? 100 : (parent.progress.percent ?? 0),
    waiting: parent.finishedAt ? [] : waiting,
    promoting: sharesOf(promotions.filter(({ finishedAt }) => !finishedAt)),
    promoted: promotions.flatMap((one) =>
      one.is('promoteReplica') && one.state === 'succeeded'
        ? {
            share_id: one.resourceId,
            replica_id: one.input.to.instanceId,
            replica_age_seconds: one.progress.replica_age_seconds ?? null,
          }
        : [],
    ),
    created_at: timestamp(parent.createdAt),
    finished_at: timestamp(parent.finishedAt),
  };
}

const skippedBy = ({ progress }: Operation): { share_id: string; reason: string }[] =>
  Object.entries(progress.skipped ?? {}).map(([share_id, reason]) => ({ share_id, reason }));

export function failoverView(parent: Operation, standing: FailoverStanding): object {
  const skipped = skippedBy(parent);
  return {
    ...common(parent, standing),
    without_replica: skipped.filter(({ reason }) => reason === NO_REPLICA).map(({ share_id }) => share_id),
    not_promoted: [...skipped.filter(({ reason }) => reason !== NO_REPLICA), ...failuresOf(standing.promotions)],
  };
}

export function writeOffView(parent: Operation, standing: FailoverStanding, rebuilds: Operation[]): object {
  return {
    ...common(parent, standing),
    not_promoted: parent.finishedAt ? [] : failuresOf(standing.promotions),
    lost: parent.progress.lost ?? [],
    rebuilding: sharesOf(rebuilds.filter(({ finishedAt }) => !finishedAt)),
    rebuilt: sharesOf(rebuilds.filter(({ state }) => state === 'succeeded')),
    not_rebuilt: [...skippedBy(parent), ...failuresOf(rebuilds)],
  };
}

export function setAsideView({
  id,
  backend,
  location,
  reason,
  formerShareId,
  usedBytes,
  status,
  createdAt,
}: SetAside): object {
  return {
    id,
    backend,
    location,
    reason,
    share_id: formerShareId,
    used_bytes: usedBytes,
    status,
    created_at: timestamp(createdAt),
  };
}
