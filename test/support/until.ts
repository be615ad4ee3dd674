import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';

/** Emulated machines take longer, and are slowed by being asked. */
const [PATIENCE_SECONDS, LONGEST_PAUSE_MS] = process.env.SHAREFLOW_GUESTS ? [600, 1500] : [90, 200];

/** Polls until `read` gives something that `accept` takes. An error counts as "not yet". */
export async function until<Value>(
  read: () => Promise<Value> | Value,
  accept: (value: Value) => unknown = Boolean,
  seconds = PATIENCE_SECONDS,
) {
  const deadline = Date.now() + seconds * 1000;
  for (let pause = 15; ; pause = Math.min(pause * 1.4, LONGEST_PAUSE_MS)) {
    let last: unknown;
    try {
      const value = (last = await read());
      if (accept(value)) return value;
    } catch (error) {
      last = error;
    }
    if (Date.now() > deadline)
      throw new Error(`Gave up waiting for ${accept === Boolean ? read : accept}: ${inspect(last, { depth: 4 })}`);
    await sleep(pause);
  }
}
