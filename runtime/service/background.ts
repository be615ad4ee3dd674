import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../domain/errors.js';
import type { Log } from '../../domain/log.js';
import { subscribe, type Topic } from '../../models/notices.js';

const STOP_PATIENCE_MS = 20_000;
/** The safety net beneath the notices. */
const SLOW_SWEEP_MS = 30_000;
const GATHER_MS = 500;

export interface Cue {
  on: Topic[];
  /** It runs this long after a notice, so that a burst shares one run, and the request behind it has the processor. */
  gatherMs?: number;
  retryMs?: number;
}

/** A process's endless loops. They outlive any error, and stop together. */
export class Background {
  private readonly stopping = new AbortController();
  private readonly loops: Promise<void>[] = [];

  constructor(private readonly log: Log) {
    setMaxListeners(0, this.signal);
  }

  get signal(): AbortSignal {
    return this.stopping.signal;
  }

  /** Runs `work` now, and again `pauseMs` after each end. An error is logged when it first appears. */
  repeat(name: string, pauseMs: number, work: () => unknown, retryMs = Math.min(pauseMs, 1000)): void {
    const loop = async (): Promise<void> => {
      for (let lastError = ''; !this.signal.aborted;) {
        try {
          await work();
          if (pauseMs === Infinity) return;
          lastError = '';
        } catch (error) {
          if (messageOf(error) !== lastError) this.log.warn({ cause: messageOf(error) }, `Failed to ${name}`);
          lastError = messageOf(error);
        }
        await sleep(lastError ? retryMs : pauseMs, undefined, { signal: this.signal }).catch(() => undefined);
      }
    };
    this.loops.push(loop());
  }

  /** Runs `work` now, after each notice, and when the milliseconds that it has returned are over. */
  whenDue(name: string, { on, gatherMs = GATHER_MS, retryMs }: Cue, work: () => Promise<number>): void {
    let news = new AbortController();
    const hear = (): void => news.abort();
    const unsubscribe = subscribe(on, hear);
    for (const end of [hear, unsubscribe]) this.signal.addEventListener('abort', end);
    const round = async (): Promise<void> => {
      news = new AbortController();
      const restMs = Math.min(await work(), SLOW_SWEEP_MS) - gatherMs;
      if (restMs > 0) await sleep(restMs, undefined, { signal: news.signal }).catch(() => undefined);
    };
    this.repeat(name, gatherMs, round, retryMs);
  }

  /** Runs `work` until it has succeeded. */
  once(name: string, work: () => unknown): void {
    this.repeat(name, Infinity, work, 10_000);
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    // A loop may hang in a command on a host that is down.
    await Promise.race([Promise.all(this.loops), sleep(STOP_PATIENCE_MS, undefined, { ref: false })]);
  }
}
