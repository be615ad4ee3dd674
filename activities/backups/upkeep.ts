import { setTimeout as sleep } from 'node:timers/promises';
import { isRestoringFrom } from '../../commands/backups/restore.js';
import { doubtfulBackups } from '../../commands/backups/verdicts.js';
import { Waiting } from '../../domain/errors.js';
import type { BackupDriver } from '../../drivers/backup/backup-driver.js';
import { Storage } from '../storage.js';

const WATCH_MS = 250;

/**
 * Frees the room of a store's deleted backups, unless a restore wants the store. One that comes meanwhile stops it.
 * Returns whether there was work, some of which may be left.
 */
export async function tidyStore(storage: Storage, driver: BackupDriver, stop: AbortSignal): Promise<boolean> {
  const doubtful = (): Promise<string[]> => doubtfulBackups(driver.type);
  if (!(await driver.needsTidying?.(doubtful))) return false;
  await storage.holding(
    `upkeep of backup store ${driver.type}`,
    async (held) => {
      if (await isRestoringFrom(driver.type)) return;
      const ended = new AbortController();
      const signal = AbortSignal.any([held, ended.signal]);
      const watch = async (): Promise<void> => {
        while (!(await isRestoringFrom(driver.type))) await sleep(WATCH_MS, undefined, { signal });
      };
      const watching = watch()
        .catch(() => undefined)
        .finally(() => ended.abort());
      try {
        await driver.tidy?.({ signal, doubtful });
      } catch (error) {
        const isInUse = error instanceof Waiting && error.wait.routine;
        if (!signal.aborted && !isInUse) throw error;
      } finally {
        ended.abort();
        await watching;
      }
    },
    stop,
  );
  return true;
}
