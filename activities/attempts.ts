// Temporal gives an attempt up after a few seconds without a heartbeat, so that a dead worker's steps go on soon. When
// it was Temporal or the network that stalled, the work is still running. It goes on, and the next attempt joins it.
import { Context } from '@temporalio/activity';
import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { leavingBehind } from '../domain/promises.js';
import { Operation } from '../models/operation.js';

const LOOK_MS = 500;
/** A cancelled step that hangs in a command ends without it. The command keeps its locks, so no undo races it. */
const HUNG_MS = 5000;

interface Work<Result> {
  stop: AbortController;
  result: Promise<Result>;
  /** How many attempts wait for it that Temporal still believes in. */
  awaited: number;
  hasEnded: boolean;
}

const signals = new AsyncLocalStorage<AbortSignal>();

/** Fires when the current step is to stop. */
export function stepSignal(): AbortSignal {
  return signals.getStore() ?? Context.current().cancellationSignal;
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
      work.stop.abort(cancellationSignal.reason);
      return;
    }
    await sleep(LOOK_MS, undefined, { ref: false });
  }
}

/** The attempts of one kind of step in this process. */
export class Attempts<Result> {
  private readonly running = new Map<string, Work<Result>>();

  async run(context: Context, begin: () => Promise<Result>): Promise<Result> {
    const { info, cancellationSignal } = context;
    if (info.isLocal) return leavingBehind(begin(), cancellationSignal, HUNG_MS);
    const work = this.join(`${info.workflowExecution?.runId ?? ''} ${info.activityId}`, begin);
    const onCancel = (): void => {
      work.awaited--;
      const { timedOut, notFound } = context.cancellationDetails ?? {};
      if (timedOut === true || notFound === true) void stopWhenUnwanted(work, context);
      else work.stop.abort(cancellationSignal.reason);
    };
    work.awaited++;
    if (cancellationSignal.aborted) onCancel();
    else cancellationSignal.addEventListener('abort', onCancel);
    return leavingBehind(work.result, cancellationSignal, HUNG_MS);
  }

  private join(key: string, begin: () => Promise<Result>): Work<Result> {
    const earlier = this.running.get(key);
    if (earlier && !earlier.stop.signal.aborted) return earlier;
    const stop = new AbortController();
    const result = signals.run(stop.signal, begin).finally(() => {
      work.hasEnded = true;
      if (this.running.get(key) === work) this.running.delete(key);
    });
    const work: Work<Result> = { stop, result, awaited: 0, hasEnded: false };
    this.running.set(key, work);
    return work;
  }
}
