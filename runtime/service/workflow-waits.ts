// Reads from Temporal's description of a workflow what it waits for. That needs no worker, which may be what is missing.
import { defaultPayloadConverter, type WorkflowExecutionDescription } from '@temporalio/client';
import { isWait, type Wait, WAIT_MEMO, waitForService, waitForWorker } from '../../domain/jobs/waits.js';

/** Fewer failed attempts, which take about three seconds, are a passing error. */
const LASTING_ATTEMPTS = 6;
/** A step that is due and has not been taken up for this long has no worker. */
const UNCLAIMED_SECONDS = 10;
/** A host that is down takes the longest to tell: until ssh gives up. */
const LONGEST_FAILING_ATTEMPT_SECONDS = 30;

type PendingStep = NonNullable<WorkflowExecutionDescription['raw']['pendingActivities']>[number];

const secondsSince = (time: PendingStep['scheduledTime']): number =>
  time ? Date.now() / 1000 - Number(time.seconds) : 0;

function waitOfStep(step: PendingStep): Wait | undefined {
  const { lastFailure, lastStartedTime, lastAttemptCompleteTime, scheduledTime, attempt } = step;
  const isRunning = Number(lastStartedTime?.seconds ?? 0) > 0;
  if (!isRunning && secondsSince(scheduledTime) > UNCLAIMED_SECONDS)
    return waitForWorker(step.activityOptions?.taskQueue?.name ?? 'of its backend');
  // An attempt that has run for a while has got past what stopped the ones before it.
  if (!lastFailure || secondsSince(lastAttemptCompleteTime) > LONGEST_FAILING_ATTEMPT_SECONDS) return undefined;
  const { type, details } = lastFailure.applicationFailureInfo ?? {};
  const told: unknown = details?.payloads?.[0] && defaultPayloadConverter.fromPayload(details.payloads[0]);
  if (isWait(told)) return told;
  return type === 'Unavailable' && (attempt ?? 0) >= LASTING_ATTEMPTS
    ? waitForService(lastFailure.message ?? '')
    : undefined;
}

export function waitOf({ memo, raw }: WorkflowExecutionDescription): Wait | null {
  const repeated = memo?.[WAIT_MEMO];
  return raw.pendingActivities?.map(waitOfStep).find(Boolean) ?? (isWait(repeated) ? repeated : null);
}

export function queuesOfLongSteps({ raw }: WorkflowExecutionDescription): string[] {
  const long = raw.pendingActivities?.filter((step) => secondsSince(step.scheduledTime) > UNCLAIMED_SECONDS);
  return long?.flatMap((step) => step.activityOptions?.taskQueue?.name ?? []) ?? [];
}
