import { setTimeout as sleep } from 'node:timers/promises';
import { Client, Connection } from '@temporalio/client';
import { messageOf } from '../../domain/errors.js';
import type { Log } from '../../domain/log.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { createDrivers } from '../backends.js';
import type { Config } from '../config/config.js';
import { temporalOptions } from '../config/tls.js';
import { checkBackups } from './backups.js';
import { checkQuota } from './quota.js';
import { checkStates, checkWorkflows } from './states.js';
import { checkStorage } from './storage.js';

const SECOND_LOOK_MS = 1500;

/** Returns every difference between the database and the world. The database must be open. */
export async function examine(config: Config, log: Log): Promise<string[]> {
  const { backends, backupDrivers, mover } = createDrivers(config, sqlPrivateDataStore, log);
  const connection = Connection.lazy(temporalOptions(config));
  const client = new Client({ connection, namespace: config.temporal.get('namespace') });
  const look = async (): Promise<Set<string>> => {
    const workflows = checkWorkflows(client).catch((error: unknown) => [
      `Temporal cannot be checked: ${messageOf(error)}`,
    ]);
    return new Set(
      (
        await Promise.all([
          checkStates(),
          workflows,
          checkQuota(),
          checkStorage([...backends.values()], mover),
          checkBackups([...backupDrivers.values()]),
        ])
      ).flat(),
    );
  };
  try {
    const first = await look();
    if (first.size === 0) return [];
    // The database and the storage are not read at one instant, so only what stays the same is a difference.
    await sleep(SECOND_LOOK_MS);
    return [...(await look())].filter((difference) => first.has(difference));
  } finally {
    await connection.close();
  }
}
