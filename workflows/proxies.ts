import {
  ActivityCancellationType,
  ActivityFailure,
  type ActivityOptions,
  ApplicationFailure,
  isCancellation,
  proxyActivities,
  proxyLocalActivities,
  scheduleActivity,
  scheduleLocalActivity,
} from '@temporalio/workflow';
import type { BackendActivities } from '../activities/index.js';
import type { RecordActivities } from '../activities/records.js';
import { backendQueue, LONGEST_RETRY_MS } from '../domain/operations.js';

// Retries never run out here: the activity says when an error is final.
const retry = { initialInterval: '100ms', maximumInterval: LONGEST_RETRY_MS } as const;
// Otherwise an undo would race the step that it undoes.
const cancellationType = ActivityCancellationType.WAIT_CANCELLATION_COMPLETED;

export const records = proxyLocalActivities<RecordActivities>({
  startToCloseTimeout: '1m',
  localRetryThreshold: '1s',
  retry,
  cancellationType,
});

/**
 * For steps that are usually short. The worker that runs the workflow tries the step itself, which saves two hops
 * through Temporal. If it does not serve the backend, or the step is slow or must wait, the backend's queue gets it.
 * A crash can forget that such a step began, so its undo belongs to the plan's first step.
 */
export function quicklyOn({ backend }: { backend: string }): BackendActivities {
  const options = { startToCloseTimeout: '3s', retry: { maximumAttempts: 1 }, cancellationType } as const;
  return new Proxy(on({ backend }), {
    get:
      (_queued, name: string) =>
      (...args: unknown[]) =>
        scheduleLocalActivity(name, [backend, ...args], options).catch((error: unknown) => {
          const cause = error instanceof ActivityFailure ? error.cause : error;
          if (isCancellation(error) || (cause instanceof ApplicationFailure && cause.type === 'StepFailed'))
            throw error;
          return scheduleActivity(name, args, queueOptions(backend));
        }),
  });
}

/** A copy may take days, so it is the heartbeat that tells a dead worker. */
function queueOptions(backend: string): ActivityOptions {
  return {
    taskQueue: backendQueue(backend),
    startToCloseTimeout: '365 days',
    heartbeatTimeout: '6s',
    retry,
    cancellationType,
  };
}

export function on({ backend }: { backend: string }): BackendActivities {
  return proxyActivities<BackendActivities>(queueOptions(backend));
}
