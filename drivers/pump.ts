import { createInterface } from 'node:readline';
import { Transform } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { StepFailed } from '../domain/failures.js';
import type { Streaming } from './executor.js';
import type { CopyControl } from './share-driver.js';

/** Counts the bytes that pass, and holds them back to the rate. */
function meter({ bytesPerSecond, onBytes }: CopyControl): Transform {
  let dueAt = performance.now();
  return new Transform({
    highWaterMark: 2 ** 20,
    transform(chunk: Buffer, _encoding, done) {
      onBytes?.(chunk.length);
      // Time that was not used is credited for a moment only, so a stall is not followed by a burst.
      dueAt = Math.max(dueAt, performance.now() - 100) + (1000 * chunk.length) / (bytesPerSecond ?? Infinity);
      const early = dueAt - performance.now();
      if (early > 5) setTimeout(done, early, null, chunk);
      else done(null, chunk);
    },
  });
}

/** Streams one command into another in constant memory. Returns or throws only when both have ended. */
export async function pump(from: Streaming, to: Streaming, control: CopyControl): Promise<void> {
  const stop = (): void => {
    from.stop();
    to.stop();
  };
  to.stdout.resume();
  const piped = pipeline(from.stdout, meter(control), to.stdin, { signal: control.signal }).catch(stop);
  const outcomes = await Promise.allSettled([to.exited, from.exited, piped]);
  control.signal.throwIfAborted();
  // When one end fails the other does too. A verdict tells more than a broken pipe.
  const errors = outcomes.flatMap((outcome): unknown[] => (outcome.status === 'rejected' ? [outcome.reason] : []));
  if (errors.length > 0) throw errors.find((error) => error instanceof StepFailed) ?? errors[0];
}

/** Hands each line of a command's output to `onLine`, and stops the command if `signal` fires. */
export async function follow(command: Streaming, signal: AbortSignal, onLine: (line: string) => void): Promise<void> {
  const stop = (): void => command.stop();
  signal.addEventListener('abort', stop);
  if (signal.aborted) stop();
  command.stdin.end();
  createInterface({ input: command.stdout }).on('line', onLine).on('error', stop);
  try {
    await command.exited;
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener('abort', stop);
  }
}
