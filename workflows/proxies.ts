import { ActivityCancellationType, proxyActivities, proxyLocalActivities } from '@temporalio/workflow';
import type { BackendActivities } from '../activities/index.js';
import type { RecordActivities } from '../activities/records.js';
import { backendQueue } from '../domain/operations.js';

// Retries never run out here: the activity says when an error is final.
const retry = { initialInterval: '100ms', maximumInterval: '2s' } as const;
// Otherwise an undo would race the step that it undoes.
const cancellationType = ActivityCancellationType.WAIT_CANCELLATION_COMPLETED;

export const records = proxyLocalActivities<RecordActivities>({
  startToCloseTimeout: '1m',
  localRetryThreshold: '1s',
  retry,
  cancellationType,
});

/** A copy may take days, so it is the heartbeat that tells a dead worker. */
export function on({ backend }: { backend: string }): BackendActivities {
  return proxyActivities<BackendActivities>({
    taskQueue: backendQueue(backend),
    startToCloseTimeout: '365 days',
    heartbeatTimeout: '6s',
    retry,
    cancellationType,
  });
}
