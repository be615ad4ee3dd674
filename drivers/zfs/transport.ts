import type { Streaming } from '../executor.js';
import { confirmLocks } from '../lock-check.js';
import { follow, pump, rateOf, totalsTo } from '../pump.js';
import type { CopyControl } from '../share-driver.js';
import { meteredPipe } from '../shell.js';
import { SshExecutor } from '../ssh-executor.js';
import { translate } from './errors.js';
import type { Zfs } from './zfs.js';

export interface Pipe {
  from: Zfs;
  send: string[];
  to: Zfs;
  receive: string[];
  /** It is worth the slower start of a pipe that bypasses this process. */
  large: boolean;
  /** Neither host may log in to the other. */
  relayed?: boolean;
}

async function startDirectly(
  { from: { executor: here }, send, to: { executor: there }, receive, large, relayed }: Pipe,
  rate: number | undefined,
): Promise<Streaming | undefined> {
  if (relayed && here.id !== there.id) return undefined;
  if (here instanceof SshExecutor && there instanceof SshExecutor) return here.startPipe(send, there, receive, rate);
  return large && here.id === there.id && (await here.succeeds(['sh', '-c', 'command -v pv']))
    ? here.start(meteredPipe(send, receive, rate))
    : undefined;
}

/** Pipes `zfs send` into `zfs receive`. Between two remote hosts the stream goes directly from one to the other. */
export async function transport(ends: Pipe, control: CopyControl): Promise<void> {
  control.signal.throwIfAborted();
  ends.from.executor.log.info({ argv: [...ends.send, '|', ...ends.receive] }, 'Sending a snapshot');
  await confirmLocks();
  const pipe = await startDirectly(ends, rateOf(control));
  if (!pipe) return pump(ends.from.start(ends.send), ends.to.start(ends.receive), control);
  const count = totalsTo(control.onBytes);
  await follow(pipe, control.signal, (line) => count(Number(line)), control.currentRate).catch((error: unknown) => {
    throw translate(error);
  });
}
