// Temporal gives an attempt up after a few seconds without a heartbeat, so that a dead worker's steps go on soon. When
// it was Temporal or the network that stalled, the work is still running. It goes on, and the next attempt joins it.
import { Context, type Info } from '@temporalio/activity';
import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { Unavailable } from '../domain/errors.js';
import { leavingBehind } from '../domain/promises.js';
import { type Attempt, takeTurn } from '../models/lock-turns.js';
import { Operation } from '../models/operation.js';

const LOOK_MS = 500;
/** A cancelled step that hangs in a command ends without it. The command keeps its locks, so no undo races it. */
const HUNG_MS = 5000;

interface Running {
  stop: AbortController;
  /** The latest of those that have joined it. */
  attempt: Attempt;
}

interface Work<Result> {
  running: Running;
  result: Promise<Result>;
  /** How many attempts wait for it that Temporal still believes in. */
  awaited: number;
  hasEnded: boolean;
}

const current = new AsyncLocalStorage<Running>();

/** Fires when the current step is to stop. */
export function stepSignal(): AbortSignal {
  return current.getStore()?.stop.signal ?? Context.current().cancellationSignal;
}

/** An attempt that starts late, as after a freeze, would tear up what its successor has finished, and then be stopped. */
export async function requireNotOvertaken(lock: string): Promise<void> {
  const running = current.getStore();
  if (!running || (await takeTurn(running.attempt, lock))) return;
  running.stop.abort(new Unavailable('A later attempt has taken this step over.'));
  running.stop.signal.throwIfAborted();
}

function attemptOf({ workflowExecution, activityType, currentAttemptScheduledTimestampMs }: Info): Attempt {
  const scheduledAt = new Date(currentAttemptScheduledTimestampMs);
  return { operationId: workflowExecution?.workflowId ?? '', step: activityType, scheduledAt };
}

async function isWanted(operationId: string): Promise<boolean> {
  const operation = await Operation.findByPk(operationId);
  return operation !== null && !operation.finishedAt && !operation.failure && !operation.abandoned;
}

/** With no attempt left to hear of a cancel, the operation's row has to tell. */
async function stopWhenUnwanted(work: Work<unknown>, { info, cancellationSignal }: Context): Promise<void> {
  const isOnItsOwn = (): boolean => !work.hasEnded && work.awaited === 0;
  while (isOnItsOwn()) {
    const goesOn = await isWanted(info.workflowExecution?.workflowId ?? '').catch(() => false);
    if (!goesOn && isOnItsOwn()) {
      work.running.stop.abort(cancellationSignal.reason);
      return;
    }
    await sleep(LOOK_MS, undefined, { ref: false });
  }
}

/** The attempts of one kind of step in this process. */
export class Attempts<Result> {
  private readonly works = new Map<string, Work<Result>>();

  async run(context: Context, begin: () => Promise<Result>): Promise<Result> {
    const { info, cancellationSignal } = context;
    if (info.isLocal) return leavingBehind(begin(), cancellationSignal, HUNG_MS);
    const work = this.join(`${info.workflowExecution?.runId ?? ''} ${info.activityId}`, attemptOf(info), begin);
    const onCancel = (): void => {
      work.awaited--;
      const { timedOut, notFound } = context.cancellationDetails ?? {};
      if (timedOut === true || notFound === true) void stopWhenUnwanted(work, context);
      else work.running.stop.abort(cancellationSignal.reason);
    };
    work.awaited++;
    if (cancellationSignal.aborted) onCancel();
    else cancellationSignal.addEventListener('abort', onCancel);
    return leavingBehind(work.result, cancellationSignal, HUNG_MS);
  }

  private join(key: string, attempt: Attempt, begin: () => Promise<Result>): Work<Result> {
    const earlier = this.works.get(key);
    if (earlier && !earlier.running.stop.signal.aborted) {
      if (attempt.scheduledAt > earlier.running.attempt.scheduledAt) earlier.running.attempt = attempt;
      return earlier;
    }
    const running = { stop: new AbortController(), attempt };
    const result = current.run(running, begin).finally(() => {
      work.hasEnded = true;
      if (this.works.get(key) === work) this.works.delete(key);
    });
    const work: Work<Result> = { running, result, awaited: 0, hasEnded: false };
    this.works.set(key, work);
    return work;
  }
}
