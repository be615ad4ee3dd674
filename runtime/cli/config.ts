import { pino } from 'pino';
import { messageOf } from '../../domain/errors.js';
import { GIB } from '../../domain/values.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { createDrivers } from '../backends.js';
import { PolicyFile } from '../config/policy-file.js';
import { sampleConfig, samplePolicy } from '../config/samples.js';
import { siteOf } from '../config/site.js';
import { keyPair, temporalOptions } from '../config/tls.js';
import { configOf, type Where } from './installation.js';

/** Prints a line for each backend, and returns whether all answered. */
async function check(where: Where): Promise<boolean> {
  const config = configOf(where);
  for (const warning of config.warnings) console.log(`Warning: ${warning}`);
  const log = pino({ level: 'silent' });
  siteOf(config);
  keyPair(config, config.ssl);
  if (config.temporal.isSet('address')) temporalOptions(config);
  new PolicyFile(config.policyFile, log);
  let healthy = true;
  for (const backend of createDrivers(config, sqlPrivateDataStore, log).backends.values()) {
    try {
      const [pools] = await Promise.all([backend.driver.reportPools(), backend.exporter.exportIds()]);
      console.log(
        `${backend.name}: ${pools.map(({ name, freeBytes }) => `${name} has ${Math.floor(freeBytes / GIB)} GiB free`).join(', ')}`,
      );
    } catch (error) {
      console.log(`${backend.name} does not answer: ${messageOf(error)}`);
      healthy = false;
    }
  }
  return healthy;
}

export async function runConfigCommand(command: 'check' | 'sample' | 'policy', where: Where): Promise<void> {
  if (command === 'check') process.exitCode = (await check(where)) ? 0 : 1;
  else console.log(command === 'sample' ? sampleConfig() : samplePolicy());
}
