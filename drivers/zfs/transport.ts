import { follow, pump } from '../pump.js';
import type { CopyControl } from '../share-driver.js';
import { SshExecutor } from '../ssh-executor.js';
import { translate } from './errors.js';
import { Zfs } from './zfs.js';

/** Pipes `zfs send` into `zfs receive`. Between two remote hosts the stream goes directly from one to the other. */
export async function transport(
  from: Zfs,
  send: string[],
  to: Zfs,
  receive: string[],
  control: CopyControl,
): Promise<void> {
  control.signal.throwIfAborted();
  if (!(from.executor instanceof SshExecutor && to.executor instanceof SshExecutor)) {
    await pump(from.start(send), to.start(receive), control);
    return;
  }
  const pipe = from.executor.startPipe(send, to.executor, receive, control.bytesPerSecond);
  let counted = 0;
  await follow(pipe, control.signal, (line) => {
    const bytes = Math.max(counted, Number(line) || 0);
    control.onBytes?.(bytes - counted);
    counted = bytes;
  }).catch((error: unknown) => {
    throw translate(error);
  });
}
