import pRetry from 'p-retry';
import { NotMounted } from './problems.js';
import type { Tree } from './tree.js';

/** A snapshot that is mounted for as long as somebody reads it. */
export interface View {
  use<Result>(work: (tree: Tree) => Promise<Result>): Promise<Result>;
  /** Leaves it to whoever else is using it. */
  close(): Promise<void>;
}

/** By the view's name: how many in this process are using it, and a close that is under way. */
const [users, closing] = [new Map<string, number>(), new Map<string, Promise<void>>()];

function countUser(name: string, change: 1 | -1): void {
  const count = (users.get(name) ?? 0) + change;
  if (count > 0) users.set(name, count);
  else users.delete(name);
}

export function sharedView(name: string, open: () => Promise<Tree>, close: () => Promise<void>): View {
  return {
    async use(work) {
      countUser(name, 1);
      try {
        await closing.get(name)?.catch(() => undefined);
        // Another process may close it between its opening and its use.
        return await pRetry(async () => work(await open()), {
          shouldRetry: ({ error }) => error instanceof NotMounted,
          retries: 5,
          minTimeout: 20,
        });
      } finally {
        countUser(name, -1);
      }
    },

    async close() {
      if (users.has(name)) return;
      const closed = closing.get(name) ?? close().finally(() => closing.delete(name));
      closing.set(name, closed);
      await closed;
    },
  };
}
