// A worker that was frozen, or cut off, may have lost its locks to another. It must not touch the storage again.
import { AsyncLocalStorage } from 'node:async_hooks';

export interface LockCheck {
  /** Asks whether the lock still holds, and throws if not. */
  confirm?: () => Promise<void>;
  /** Fires when the lock has been let go, though the work may still be waiting for a command. */
  givenUp?: AbortSignal;
}

const checks = new AsyncLocalStorage<LockCheck[]>();

/** Runs `work` so that `check` has to pass before each of its commands and changes to files. */
export function withLockCheck<Result>(check: LockCheck, work: () => Promise<Result>): Promise<Result> {
  return checks.run([...(checks.getStore() ?? []), check], work);
}

/** For work that others wait for too, and that must not end with its first caller's locks. */
export function withoutLockChecks<Result>(work: () => Promise<Result>): Promise<Result> {
  return checks.run([], work);
}

export function requireNotGivenUp(): void {
  for (const { givenUp } of checks.getStore() ?? []) givenUp?.throwIfAborted();
}

export async function confirmLocks(): Promise<void> {
  for (const confirm of new Set(checks.getStore()?.map((check) => check.confirm))) await confirm?.();
  requireNotGivenUp();
}
