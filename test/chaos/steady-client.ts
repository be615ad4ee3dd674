import { setTimeout as sleep } from 'node:timers/promises';
import { Rpc } from '../support/rpc.js';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';

const TRY_LATER = 10_008;
/** A full pool refuses writes, as it must. */
const NO_ROOM = [28, 69];
const PATIENCE_SECONDS = 300;

/** As on a hard mount: a call that gets no answer is sent again. libnfs would give an error of its own. */
const insisting = <Reply extends { status: number }>(call: () => Promise<Reply>) =>
  until(call, ({ status }) => status !== TRY_LATER, PATIENCE_SECONDS);

/** Gets one file handle, and keeps using it. It may wait, and any error is a violation. */
export async function startSteadyClient(stack: Stack, path: string, onError: (message: string) => void) {
  const rpc = new Rpc('127.0.0.1', stack.description.nfs);
  const { handle } = await rpc.create(await rpc.rootOf(path), 'steady', '0'.repeat(16));
  let [isWanted, calls] = [true, 0];
  async function work() {
    for (; isWanted; await sleep(100)) {
      const text = String(++calls).padStart(12);
      const { status } = await insisting(async () => ({ status: await rpc.write(handle!, text) }));
      if (NO_ROOM.includes(status)) continue;
      const read = status === 0 ? await insisting(() => rpc.read(handle!, text.length)) : { status, text };
      if (read.status !== 0 || read.text !== text)
        throw new Error(`status ${read.status}, and "${read.text}" for "${text}"`);
    }
  }
  const working = work().catch((error) => onError(`a mounted client got an error: ${error.message}`));
  return async () => {
    isWanted = false;
    await working;
    return calls;
  };
}
