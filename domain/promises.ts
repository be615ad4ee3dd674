/** Like Promise.all, but even after a failure it returns only when none of the work is still going on. */
export async function allSettledOrThrow<Result>(work: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(work);
  return Promise.all(work);
}

/** Each call waits for a run of `work` that began after it. All who call during one run share the next. */
export function coalesced<Result>(work: () => Promise<Result>): () => Promise<Result> {
  let last: Promise<unknown> = Promise.resolve();
  let next: Promise<Result> | undefined;
  return () => {
    next ??= last.then(() => {
      next = undefined;
      return work();
    });
    last = next.catch(() => undefined);
    return next;
  };
}

export async function collect<Item>(items: AsyncIterable<Item>): Promise<Item[]> {
  const all: Item[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** Settles as `work` does, unless that goes on for `graceMs` after `signal` has fired. Then it is left to itself. */
export async function leavingBehind<Result>(
  work: Promise<Result>,
  signal: AbortSignal,
  graceMs: number,
): Promise<Result> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  let onAbort = (): void => undefined;
  const overdue = new Promise<void>((resolve) => (onAbort = () => void (timer = setTimeout(resolve, graceMs))));
  if (signal.aborted) onAbort();
  else signal.addEventListener('abort', onAbort);
  try {
    await Promise.race([work, overdue.then(() => signal.throwIfAborted())]);
    return await work;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', onAbort);
  }
}
