import { once } from 'node:events';

/** Fires at the first SIGINT, SIGTERM or SIGHUP. Later ones are ignored: npm repeats the terminal's Ctrl-C. */
export function stopSignal(): AbortSignal {
  const stopping = new AbortController();
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(name, () => stopping.abort());
  // A reader that has gone away must not end the stack before it has stopped its servers.
  process.stdout.on('error', () => undefined);
  return stopping.signal;
}

export async function aborted(signal: AbortSignal): Promise<void> {
  if (!signal.aborted) await once(signal, 'abort');
}
