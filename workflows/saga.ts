import {
  allHandlersFinished,
  ApplicationFailure,
  CancellationScope,
  CancelledFailure,
  condition,
  continueAsNew,
  defineQuery,
  defineSignal,
  isCancellation,
  log,
  setCurrentDetails,
  setHandler,
  sleep,
  TemporalFailure,
  upsertMemo,
  workflowInfo,
} from '@temporalio/workflow';
import { type Failure, failure, isFailure } from '../domain/failures.js';
import type { LeftoverRef } from '../domain/jobs/leftovers.js';
import { WAIT_MEMO, waitForRepair } from '../domain/jobs/waits.js';
import type { Job, OperationRequest, Progress, Verdict } from '../domain/operations.js';
import { cleanUpLetsGo, memoTellsWaits } from './patches.js';
import { records } from './proxies.js';

const completeSignal = defineSignal('complete');
const cancelSignal = defineSignal('cancel');
const progressSignal = defineSignal<[Progress]>('reportProgress');
const progressQuery = defineQuery<Progress & { step: string }>('progress');

const MAX_HISTORY_EVENTS = 2000;
const MAX_RETRY_PAUSE_MS = 10_000;
/** A step that succeeds before its pauses have grown beyond this had a passing error. */
const PASSING_PAUSE_MS = 100;
/** How long a job keeps its resource for the sake of tidying up. */
const CLEAN_UP_PATIENCE = '10s';

export interface Step {
  /** What an operator sees in Temporal's UI. */
  name: string;
  run: () => Promise<unknown>;
  /** Must be safe whether the step ran whole, in part or not at all. */
  undo?: () => Promise<unknown>;
}

export interface Plan {
  /** If one of these fails, or the job is cancelled, those that were begun are undone in reverse. */
  steps?: Step[];
  /** The last step that can fail the job. Once it has succeeded nothing is undone, and a cancel comes too late. */
  pointOfNoReturn: Step | 'at the start' | 'never';
  /** Ends the operation once it has been rolled back. */
  failed: (why: Failure) => Promise<unknown>;
  /** These only roll forward: each is repeated until it succeeds. The last records the end, and needs no storage. */
  afterwards?: Omit<Step, 'undo'>[];
}

function failureOf(error: unknown): Failure {
  if (isCancellation(error)) return failure('cancelled');
  if (error instanceof ApplicationFailure && isFailure(error.details?.[0])) return error.details[0];
  if (error instanceof Error && error.cause) return failureOf(error.cause);
  return failure('unknown', { cause: String(error) });
}

function standing(verdict: Verdict): Verdict {
  if (verdict.failure) throw new CancelledFailure('The operation is being rolled back.');
  return verdict;
}

/**
 * Runs an operation's plan. The database has the last word on what stands, so a workflow that is lost, terminated or
 * continued as new simply runs its plan again.
 */
export class Saga {
  private forward?: CancellationScope;
  private step = '';
  private progress: Progress = {};
  private signalled = false;
  /** While the job rolls back: the clean-ups that its undos have asked for. */
  private postponed?: Omit<Step, 'undo'>[];

  constructor(private readonly job: Job) {
    const options = { unfinishedPolicy: 'ABANDON' } as const;
    setHandler(completeSignal, () => this.onRequest('complete'), { ...options, description: 'Switch to the copy' });
    setHandler(cancelSignal, () => this.onRequest('cancel'), {
      ...options,
      description: 'Stop, and undo what was done',
    });
    setHandler(progressSignal, (progress) => this.report(progress));
    setHandler(progressQuery, () => ({ step: this.step, ...this.progress }));
  }

  run(plan: Plan): Promise<void> {
    // Temporal's own cancellation obeys the same rules as the signal.
    CancellationScope.current().cancelRequested.catch(() => this.onRequest('cancel'));
    return CancellationScope.nonCancellable(async () => {
      const afterwards = (this.job.abandoned ? plan.afterwards?.slice(-1) : plan.afterwards) ?? [];
      if (await this.attempt(plan)) for (const step of afterwards) await this.insist(step.name, step.run);
    });
  }

  /** Waits for the job's deadline, and then acts. A timer that is cancelled has been ended by whoever cancelled it. */
  runTimer(waiting: string, action: Omit<Step, 'undo'>): Promise<void> {
    const wait = (): Promise<void> => sleep(Math.max(1, (this.job.deadline ?? 0) - Date.now()), { summary: waiting });
    return this.run({
      pointOfNoReturn: { name: waiting, run: wait },
      failed: () => Promise.resolve(),
      afterwards: [action],
    });
  }

  /**
   * For work that the resource is whole without. If it fails or is slow, a job of its own is left to deal with the
   * leftovers, and this one goes on. In an undo it comes after all other undos, which give clients their share back.
   */
  async cleanUp(work: () => Promise<unknown>, ...leftovers: LeftoverRef[]): Promise<void> {
    const run = (): Promise<unknown> =>
      CancellationScope.withTimeout(CLEAN_UP_PATIENCE, work).catch((error: unknown) => {
        if (!(error instanceof TemporalFailure)) throw error;
        log.warn('A clean-up is left to a job of its own', { step: this.step, ...failureOf(error) });
        return records.leaveBehind(this.job, leftovers);
      });
    if (!cleanUpLetsGo()) await work();
    else if (this.postponed) this.postponed.push({ name: this.step, run });
    else await run();
  }

  report(progress: Progress): void {
    this.progress = { ...this.progress, ...progress };
    const { percent } = this.progress;
    setCurrentDetails(percent === undefined ? this.step : `${this.step} (${percent}% copied)`);
  }

  /** Waits for a while, and returns whether the request has been made. A loop around it keeps a bounded history. */
  async awaitRequest(request: OperationRequest, seconds: number, summary: string): Promise<boolean> {
    await this.checkpoint();
    this.signalled = false;
    if ((await this.verdict()).request === request) return true;
    await condition(() => this.signalled, seconds * 1000, { summary });
    return (await this.verdict()).request === request;
  }

  /** Repeats `round`, with the pause in seconds that it returns, until the operation is cancelled. */
  async forever(round: () => Promise<number>, summary: string): Promise<never> {
    for (;;) {
      await sleep((await this.retrying(round)) * 1000, { summary });
      await this.checkpoint();
    }
  }

  /** Polls something that other operations bring about: quickly at first, and then every few seconds. */
  async repeatUntil(done: () => Promise<boolean>, summary: string, longestPauseMs = 2000): Promise<void> {
    for (let pause = 100; !(await done()); pause = Math.min(pause * 1.5, longestPauseMs)) {
      await this.checkpoint();
      await sleep(Math.round(pause), { summary });
    }
  }

  /** Starts over with an empty history if this one has grown long. */
  async checkpoint(): Promise<void> {
    if (workflowInfo().historyLength < MAX_HISTORY_EVENTS) return;
    await condition(allHandlersFinished);
    await continueAsNew({ ...this.job, resumed: true });
  }

  private async verdict(): Promise<Verdict> {
    return standing(await records.readVerdict(this.job));
  }

  private onRequest(request: OperationRequest): Promise<void> {
    return CancellationScope.nonCancellable(async () => {
      const verdict = await this.retrying(() => records.readVerdict(this.job, request));
      if (verdict.failure) this.forward?.cancel();
      this.signalled = true;
    });
  }

  /** Returns whether the point of no return was passed. */
  private async attempt(plan: Plan): Promise<boolean> {
    const steps = [...(plan.steps ?? []), ...(typeof plan.pointOfNoReturn === 'string' ? [] : [plan.pointOfNoReturn])];
    // A resumed run cannot know how far an earlier one got, so it would undo every step.
    let begun = this.job.resumed && !this.job.withdrawn && !this.job.abandoned ? steps.length : 0;
    try {
      this.forward = new CancellationScope();
      await this.forward.run(async () => {
        if (this.job.withdrawn) throw new CancelledFailure('It was cancelled before it began.');
        if (this.job.resumed && (await this.retrying(() => records.readVerdict(this.job)).then(standing)).committed)
          return;
        for (const [index, step] of steps.entries()) {
          begun = Math.max(begun, index + 1);
          this.enter(step.name);
          await step.run();
        }
      });
      return true;
    } catch (error) {
      // Anything else is a continue-as-new, or a bug, for which Temporal holds the workflow until the code is mended.
      if (!(error instanceof TemporalFailure)) throw error;
      const { failure: why } = await this.retrying(() => records.beginRollback(this.job, failureOf(error)));
      if (!why) return true;
      await this.rollBack(steps.slice(0, begun));
      await this.insist('Record the outcome', () => plan.failed(why));
      if (why.reason === 'cancelled') return false;
      throw ApplicationFailure.nonRetryable(why.cause ?? why.message, why.reason);
    }
  }

  private async rollBack(begun: Step[]): Promise<void> {
    this.postponed = [];
    for (const { name, undo } of begun.toReversed()) if (undo) await this.insist(`Undo: ${name}`, undo);
    for (const { name, run } of this.postponed) await this.insist(name, run);
  }

  private enter(step: string): void {
    this.step = step;
    this.report({});
  }

  private insist(name: string, work: () => Promise<unknown>): Promise<unknown> {
    this.enter(name);
    return this.retrying(work);
  }

  /** Repeats `work` until it succeeds. Meanwhile the workflow's memo tells the relay why it does not. */
  async retrying<Result>(work: () => Promise<Result>): Promise<Result> {
    let isTold = false;
    for (let pause = 50; ; pause = Math.min(pause * 2, MAX_RETRY_PAUSE_MS)) {
      try {
        const result = await work();
        if (isTold) upsertMemo({ [WAIT_MEMO]: null });
        return result;
      } catch (error) {
        if (!(error instanceof TemporalFailure) || CancellationScope.current().consideredCancelled) throw error;
        log.warn('A step that cannot be skipped has failed, and will be tried again', {
          step: this.step,
          ...failureOf(error),
        });
        if (!isTold && pause > PASSING_PAUSE_MS && memoTellsWaits()) {
          upsertMemo({ [WAIT_MEMO]: waitForRepair(this.step, failureOf(error)) });
          isTold = true;
        }
        await this.checkpoint();
        await sleep(pause, { summary: `Try again: ${this.step}` });
      }
    }
  }
}
