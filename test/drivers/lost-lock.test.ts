import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { Storage } from '../../activities/storage.js';
import { LocalExecutor } from '../../drivers/local-executor.js';
import { Locks } from '../../models/locks.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { createDrivers } from '../../runtime/backends.js';
import { siteOf } from '../../runtime/config/site.js';
import { useSharedStack } from '../support/needs.js';

const stack = useSharedStack();

test('a step that has lost its lock runs no more commands, and changes no more files', async () => {
  const log = pino({ level: 'silent' });
  const [executor, folder] = [new LocalExecutor(log), join(stack.home, 'touched')];
  const locks = new Locks(`${stack.config.database.require('connection')}?application_name=late`);
  onTestFinished(() => locks.close());
  const { backends, backupDrivers, mover } = createDrivers(stack.config, sqlPrivateDataStore, log);
  const storage = new Storage(backends, backupDrivers, mover, siteOf(stack.config), log, locks, () => undefined);
  async function step() {
    await executor.run(['mkdir', '-p', join(folder, 'early')]);
    await stack.sql(`SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE application_name = 'late'`);
    const late = [executor.run(['rmdir', join(folder, 'early')]), executor.files.write(join(folder, 'late'), '')];
    return (await Promise.allSettled(late)).map((outcome: any) => outcome.reason?.message);
  }
  const lost = expect.stringContaining('locks was lost');
  expect(await storage.holding('key', step, new AbortController().signal)).toEqual([lost, lost]);
  expect(readdirSync(folder)).toEqual(['early']);
});
