import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';

/** Polls until `read` gives something that `accept` takes. An error counts as "not yet". */
export async function until<Value>(
  read: () => Promise<Value> | Value,
  accept: (value: Value) => unknown = Boolean,
  seconds = 90,
) {
  const deadline = Date.now() + seconds * 1000;
  for (let pause = 5; ; pause = Math.min(pause * 1.3, 100)) {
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
