// What every activity has in common: heartbeats, and the sorting of errors into "try again" and "give up".
import { Context } from '@temporalio/activity';
import { ApplicationFailure } from '@temporalio/common';
import { endWaiting, recordProgress } from '../commands/operations/queries.js';
import { messageOf, Unavailable, Waiting } from '../domain/errors.js';
import { type Failure, failure, StepFailed } from '../domain/failures.js';
import { isDatabaseOutage } from '../models/database.js';

const HEARTBEAT_MS = 500;
/** An outage is waited out for as long as it lasts. An error of unknown cause gets this many attempts. */
const ATTEMPTS = 8;

function giveUp(described: Failure): ApplicationFailure {
  const message = described.cause ?? described.message;
  return ApplicationFailure.create({ type: 'StepFailed', nonRetryable: true, message, details: [described] });
}

export function stepSignal(): AbortSignal {
  return Context.current().cancellationSignal;
}

/** Keeps the operation's `waiting_for` true. A local attempt is followed by one on the queue, which does that. */
async function showingWaits<Result>({ info }: Context, work: () => Promise<Result>): Promise<Result> {
  const operationId = info.workflowExecution?.workflowId;
  if (info.isLocal || operationId === undefined) return work();
  const ended = (): Promise<void> => (info.attempt > 1 ? endWaiting(operationId) : Promise.resolve());
  const result = await work().catch(async (error: unknown) => {
    await (error instanceof Waiting ? recordProgress(operationId, { waiting_for: error.message }) : ended());
    throw error;
  });
  await ended();
  return result;
}

export function step<Args extends unknown[], Result>(
  work: (...args: Args) => Promise<Result>,
): (...args: Args) => Promise<Result> {
  return async (...args) => {
    const context = Context.current();
    const heartbeats = context.info.isLocal ? undefined : setInterval(() => context.heartbeat(), HEARTBEAT_MS);
    try {
      return await showingWaits(context, () => work(...args));
    } catch (error) {
      context.cancellationSignal.throwIfAborted();
      if (error instanceof StepFailed) throw giveUp(error.failure);
      const outage = error instanceof Unavailable || isDatabaseOutage(error);
      if (outage) throw ApplicationFailure.retryable(messageOf(error), 'Unavailable');
      throw context.info.attempt < ATTEMPTS ? error : giveUp(failure('unknown', { cause: messageOf(error) }));
    } finally {
      clearInterval(heartbeats);
    }
  };
}
