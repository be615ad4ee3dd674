// What every activity has in common: heartbeats, and the sorting of errors into passing, waiting and final.
import { Context } from '@temporalio/activity';
import { ApplicationFailure } from '@temporalio/common';
import { messageOf, NoCopySlot, Unavailable, Waiting } from '../domain/errors.js';
import { type Failure, failure, StepFailed } from '../domain/failures.js';
import { LONGEST_RETRY_MS } from '../domain/operations.js';
import { isDatabaseOutage } from '../models/database.js';
import { Attempts } from './attempts.js';

const HEARTBEAT_MS = 500;
/** An outage is waited out for as long as it lasts. An error of unknown cause gets this many attempts. */
const ATTEMPTS = 8;

function giveUp(described: Failure): ApplicationFailure {
  const message = described.cause ?? described.message;
  return ApplicationFailure.create({ type: 'StepFailed', nonRetryable: true, message, details: [described] });
}

function waitFor(error: Waiting): ApplicationFailure {
  const nextRetryDelay =
    error instanceof NoCopySlot && error.turnInMs > LONGEST_RETRY_MS ? Math.ceil(error.turnInMs) : undefined;
  return ApplicationFailure.create({ type: 'Waiting', message: error.message, details: [error.wait], nextRetryDelay });
}

export function step<Args extends unknown[], Result>(
  work: (...args: Args) => Promise<Result>,
): (...args: Args) => Promise<Result> {
  const attempts = new Attempts<Result>();
  return async (...args) => {
    const context = Context.current();
    const heartbeats = context.info.isLocal ? undefined : setInterval(() => context.heartbeat(), HEARTBEAT_MS);
    try {
      return await attempts.run(context, () => work(...args));
    } catch (error) {
      context.cancellationSignal.throwIfAborted();
      if (error instanceof StepFailed) throw giveUp(error.failure);
      if (error instanceof Waiting) throw waitFor(error);
      if (error instanceof Unavailable || isDatabaseOutage(error))
        throw ApplicationFailure.retryable(messageOf(error), 'Unavailable');
      throw context.info.attempt < ATTEMPTS ? error : giveUp(failure('unknown', { cause: messageOf(error) }));
    } finally {
      clearInterval(heartbeats);
    }
  };
}
