import type { Streaming } from '../executor.js';
import { confirmLocks } from '../lock-check.js';
import { follow, pump } from '../pump.js';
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
}

async function startDirectly(
  { from: { executor: here }, send, to: { executor: there }, receive, large }: Pipe,
  rate: number | undefined,
): Promise<Streaming | undefined> {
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
  const pipe = await startDirectly(ends, control.bytesPerSecond);
  if (!pipe) return pump(ends.from.start(ends.send), ends.to.start(ends.receive), control);
  let counted = 0;
  await follow(pipe, control.signal, (line) => {
    const bytes = Math.max(counted, Number(line) || 0);
    control.onBytes?.(bytes - counted);
    counted = bytes;
  }).catch((error: unknown) => {
    throw translate(error);
  });
}
