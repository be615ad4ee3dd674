// How the commands other than `up` find their configuration and their database.
import { existsSync } from 'node:fs';
import { messageOf, SetupError } from '../../domain/errors.js';
import type { Log } from '../../domain/log.js';
import { connectDatabase } from '../../models/connect.js';
import { isDatabaseOutage } from '../../models/database.js';
import { requireCurrentSchema } from '../../models/migrate.js';
import { patience } from '../../models/primary.js';
import { type Config, loadConfig } from '../config/config.js';
import { createLog } from '../log.js';
import { DataDir } from '../stack/data-dir.js';

/** A transaction can need a second connection, so one is never enough. */
const poolSizeOf = (configured: number): number => (configured === 1 ? 10 : configured);

export interface Where {
  dataDir: string;
  config?: string;
}

export interface Installation {
  config: Config;
  log: Log;
}

export function configOf({ dataDir, config }: Where): Config {
  const { configFile, root } = new DataDir(dataDir);
  if (config === undefined && !existsSync(configFile)) {
    throw new SetupError(
      `No stack has run in ${root}. Name its folder with --data-dir, or a configuration with --config.`,
    );
  }
  return loadConfig(config ?? configFile);
}

export async function withInstallation<Result>(
  where: Where,
  work: (installation: Installation) => Promise<Result>,
  { migrates = false } = {},
): Promise<Result> {
  const config = configOf(where);
  const log = await createLog(config.general.get('debug'));
  for (const warning of config.warnings) log.warn({}, warning);
  const { database: section } = config;
  if (!section.get('standby_hosts').every((host) => /^([\w.-]+|\[[\da-f:]+])(:\d{1,5})?$/i.test(host)))
    section.refuse('standby_hosts', 'expected HOST or HOST:PORT, separated by commas');
  patience.answerMs = section.get('answer_timeout') * 1000;
  const database = connectDatabase(
    section.require('connection'),
    poolSizeOf(section.get('max_pool_size')),
    section.get('standby_hosts'),
  );
  try {
    if (!migrates) await requireCurrentSchema();
    return await work({ config, log });
  } catch (error) {
    throw isDatabaseOutage(error)
      ? new SetupError(`The database cannot be reached (${messageOf(error)}). Is it running?`)
      : error;
  } finally {
    await database.close();
  }
}
