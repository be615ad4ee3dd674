// A worker that was frozen, or cut off, may have lost its locks to another. It must not touch the storage again.
import { AsyncLocalStorage } from 'node:async_hooks';

type Check = () => Promise<void>;

const checks = new AsyncLocalStorage<Check[]>();

/** Runs `work` so that `check` has to pass before each of its commands and changes to files. */
export function withLockCheck<Result>(check: Check, work: () => Promise<Result>): Promise<Result> {
  return checks.run([...new Set(checks.getStore()).add(check)], work);
}

export async function confirmLocks(): Promise<void> {
  for (const check of checks.getStore() ?? []) await check();
}
