// Tells a pool that has fallen silent from one that is merely busy, and lets work that hangs there be left behind.
import { setTimeout as sleep } from 'node:timers/promises';
import { leavingBehind } from '../domain/promises.js';
import type { Place } from '../drivers/backup/backup-driver.js';
import { withLockCheck, withoutLockChecks } from '../drivers/lock-check.js';

const LOOK_MS = 500;
/** What was heard before a longer gap in the asking says nothing of now. */
const REMEMBERED_MS = 5000;
/** Time for work that was told to stop to end the commands that can be ended. */
const STOPPING_MS = 2500;

interface Hearing {
  asking?: Promise<void>;
  endedAt: number;
  /** When the first of the questions was asked that have all gone unanswered, or all been answered promptly. */
  silentSince?: number;
  promptSince?: number;
}

const msSince = (time: number | undefined): number => (time === undefined ? 0 : performance.now() - time);

/** One process has at most one question on its way to each pool. */
export class Silence {
  private readonly hearings = new Map<string, Hearing>();

  constructor(private readonly patienceMs: number) {}

  /** Whether it has not answered for all of the patience. Each call keeps the asking going. */
  isSilent(place: Place): boolean {
    return msSince(this.listen(place).silentSince) >= this.patienceMs;
  }

  /** Whether it has answered throughout that time, so that another's silence is not one that both share. */
  isSteady(place: Place): boolean {
    const { promptSince, silentSince } = this.listen(place);
    return msSince(promptSince) >= this.patienceMs && msSince(silentSince) < this.patienceMs / 2;
  }

  async answers(place: Place, withinMs = this.patienceMs): Promise<boolean> {
    const hearing = this.listen(place);
    const leftMs = withinMs - msSince(hearing.silentSince);
    if (hearing.asking && leftMs > 0) await Promise.race([hearing.asking, sleep(leftMs, undefined, { ref: false })]);
    return hearing.silentSince === undefined;
  }

  private listen({ backend, volume: { pool } }: Place): Hearing {
    const key = `${backend.name} ${pool}`;
    const known = this.hearings.get(key);
    if (known && (known.asking ?? msSince(known.endedAt) < LOOK_MS)) return known;
    const hearing: Hearing = known && msSince(known.endedAt) < REMEMBERED_MS ? known : { endedAt: 0 };
    const askedAt = performance.now();
    hearing.silentSince ??= askedAt;
    hearing.asking = withoutLockChecks(async () => {
      const hasAnswered = await Promise.resolve()
        .then(() => backend.driver.probe(pool))
        .then(
          () => true,
          () => false,
        );
      const wasPrompt = hasAnswered && msSince(askedAt) < this.patienceMs / 2;
      hearing.promptSince = wasPrompt ? (hearing.promptSince ?? askedAt) : undefined;
      if (hasAnswered) hearing.silentSince = undefined;
      [hearing.asking, hearing.endedAt] = [undefined, performance.now()];
    });
    this.hearings.set(key, hearing);
    return hearing;
  }
}

/**
 * Runs `work` until `verdict`, which is asked now and then, gives an error. That is then thrown, even if the work hangs
 * in a command. Work that was left behind runs no further command.
 */
export async function unlessOverruled<Result>(
  verdict: () => Promise<Error | undefined>,
  signal: AbortSignal,
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const [overruled, ended] = [new AbortController(), new AbortController()];
  const watch = async (): Promise<void> => {
    for (;;) {
      await sleep(LOOK_MS, undefined, { signal: ended.signal });
      const reason = await verdict().catch(() => undefined);
      if (reason && !ended.signal.aborted) {
        overruled.abort(reason);
        return;
      }
    }
  };
  watch().catch(() => undefined);
  const check = { givenUp: overruled.signal };
  const running = withLockCheck(check, () => work(AbortSignal.any([signal, overruled.signal])));
  try {
    return await leavingBehind(running, overruled.signal, STOPPING_MS);
  } catch (error) {
    overruled.signal.throwIfAborted();
    throw error;
  } finally {
    ended.abort();
  }
}
