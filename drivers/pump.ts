import { createInterface } from 'node:readline';
import { Transform } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { StringDecoder } from 'node:string_decoder';
import { Waiting } from '../domain/errors.js';
import { StepFailed } from '../domain/failures.js';
import type { Streaming } from './executor.js';
import type { CopyControl } from './share-driver.js';

/** A receiver's input ended early. The sender knows why. */
export class StreamCut extends Error {}

const PACE_MS = 500;

export const rateOf = ({ currentRate, bytesPerSecond }: CopyControl): number | undefined =>
  currentRate?.() ?? bytesPerSecond;

/** Counts the bytes that pass, and holds them back to the rate. */
function meter(control: CopyControl): Transform {
  const { onBytes } = control;
  let dueAt = performance.now();
  return new Transform({
    highWaterMark: 2 ** 20,
    transform(chunk: Buffer, _encoding, done) {
      onBytes?.(chunk.length);
      // Time that was not used is credited for a moment only, so a stall is not followed by a burst.
      dueAt = Math.max(dueAt, performance.now() - 100) + (1000 * chunk.length) / (rateOf(control) ?? Infinity);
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
  if (errors.length > 0) {
    const causes = errors.filter((error) => !(error instanceof StreamCut));
    throw causes.find((error) => error instanceof StepFailed || error instanceof Waiting) ?? causes[0] ?? errors[0];
  }
}

/**
 * Hands each line of a command's output to `onLine`, and stops the command if `signal` fires. With `currentRate`, the
 * command's input is that rate, again and again.
 */
export async function follow(
  command: Streaming,
  signal: AbortSignal,
  onLine: (line: string) => void,
  currentRate?: () => number,
): Promise<void> {
  const stop = (): void => command.stop();
  signal.addEventListener('abort', stop);
  if (signal.aborted) stop();
  command.stdin.on('error', () => undefined);
  const pacing = currentRate && setInterval(() => command.stdin.write(`${Math.ceil(currentRate())}\n`), PACE_MS);
  if (!pacing) command.stdin.end();
  createInterface({ input: command.stdout }).on('line', onLine).on('error', stop);
  try {
    await command.exited;
  } catch (error) {
    signal.throwIfAborted();
    throw error;
  } finally {
    clearInterval(pacing);
    signal.removeEventListener('abort', stop);
  }
}

/** A command's output. It throws at its end if the command has failed, and stops the command if it is left early. */
export async function* outputOf(command: Streaming, signal: AbortSignal): AsyncGenerator<Buffer> {
  const stop = (): void => command.stop();
  const ended = Promise.allSettled([command.exited]);
  signal.addEventListener('abort', stop);
  try {
    signal.throwIfAborted();
    for await (const chunk of command.stdout) if (Buffer.isBuffer(chunk)) yield chunk;
    await command.exited;
  } catch (error) {
    signal.throwIfAborted();
    // The pipe's own error says less than that of the command.
    await command.exited;
    throw error;
  } finally {
    signal.removeEventListener('abort', stop);
    stop();
    await ended;
  }
}

/** For a command that reports its total so far, where `onBytes` wants each increase. */
export function totalsTo(onBytes: CopyControl['onBytes']): (total: number) => void {
  let counted = 0;
  return (total) => {
    if (!(total > counted)) return;
    onBytes?.(total - counted);
    counted = total;
  };
}

export async function* linesOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<string> {
  const decoder = new StringDecoder();
  let rest = '';
  for await (const chunk of chunks) {
    const lines = (rest + decoder.write(chunk)).split('\n');
    rest = lines.pop() ?? '';
    yield* lines;
  }
  if (rest) yield rest;
}
