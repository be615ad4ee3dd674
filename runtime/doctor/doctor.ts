import { Client, Connection } from '@temporalio/client';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Log } from '../../domain/log.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { createDrivers } from '../backends.js';
import type { Config } from '../config/config.js';
import { keyringOf } from '../config/smb.js';
import { temporalOptions } from '../config/tls.js';
import { checkBackups } from './backups.js';
import { isUnchecked, unchecked } from './findings.js';
import { checkQuota } from './quota.js';
import { checkSecrets } from './secrets.js';
import { checkStates, checkWorkflows } from './states.js';
import { checkStorage, type OnProgress } from './storage.js';

const SECOND_LOOK_MS = 1500;

export async function withTemporal<Result>(config: Config, work: (client: Client) => Promise<Result>): Promise<Result> {
  const connection = Connection.lazy(temporalOptions(config));
  try {
    return await work(new Client({ connection, namespace: config.temporal.get('namespace') }));
  } finally {
    await connection.close();
  }
}

/** Returns every difference between the database and the world, and all that could not be compared. The database must be open. */
export async function examine(config: Config, log: Log, onProgress?: OnProgress): Promise<string[]> {
  const { backends, backupDrivers, mover } = createDrivers(config, sqlPrivateDataStore, log);
  const look = async (client: Client): Promise<string[]> => {
    const findings = await Promise.all([
      checkStates(),
      checkWorkflows(client).catch(unchecked('Temporal')),
      checkQuota(),
      checkSecrets(keyringOf(config)),
      checkStorage([...backends.values()], mover, onProgress),
      checkBackups([...backupDrivers.values()], [...backends.values()]),
    ]);
    return [...new Set(findings.flat())];
  };
  return withTemporal(config, async (client) => {
    let before = await look(client);
    // The database and the storage are not read at one instant, so only what stays the same is a difference.
    while (before.length > 0) {
      await sleep(SECOND_LOOK_MS);
      const now = await look(client);
      // What has only just answered has been seen once, and gets its own second look.
      const isFirstSight = before.some(isUnchecked) && !now.some(isUnchecked);
      const earlier = new Set(before);
      if (!isFirstSight) return now.filter((finding) => earlier.has(finding) || isUnchecked(finding));
      before = now;
    }
    return [];
  });
}
