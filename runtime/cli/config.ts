import { pino } from 'pino';
import { KeystoneClient } from '../../api/identity/keystone-client.js';
import { messageOf } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { GIB } from '../../domain/values.js';
import { follow } from '../../drivers/pump.js';
import type { Backend } from '../../drivers/share-driver.js';
import { SshExecutor } from '../../drivers/ssh-executor.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { createDrivers } from '../backends.js';
import { keystoneOptionsOf } from '../config/keystone.js';
import { PolicyFile } from '../config/policy-file.js';
import { sampleConfig, samplePolicy } from '../config/samples.js';
import { siteOf } from '../config/site.js';
import { keyPair, temporalOptions } from '../config/tls.js';
import { configOf, type Where } from './installation.js';

/** Prints what is wrong, and returns whether `attempt` succeeded. */
function passes(problem: string, attempt: Promise<void>): Promise<boolean> {
  return attempt.then(
    () => true,
    (error: unknown) => {
      const { message, cause } =
        error instanceof StepFailed ? error.failure : { message: messageOf(error), cause: null };
      console.log([`${problem}:`, message, cause].filter(Boolean).join(' '));
      return false;
    },
  );
}

async function tryBackend({ name, driver, exporter, smb }: Backend): Promise<void> {
  if (smb && !(await smb.isInstalled()))
    throw new Error('smb_exporter needs samba, samba-vfs-modules and python3 on the storage host.');
  const [pools] = await Promise.all([driver.reportPools(), exporter.exportIds()]);
  const free = pools.map(
    (pool) =>
      `${pool.name} has ${Math.floor(pool.freeBytes / GIB)} GiB free${pool.locked ? ', and its key is not loaded' : ''}`,
  );
  console.log(`${name}: ${free.join(', ')}`);
}

/** Copies between two remote backends take this way, which no other command does. */
async function tryPipe({ executor: from }: Backend, { executor: to }: Backend): Promise<void> {
  if (!(from instanceof SshExecutor && to instanceof SshExecutor)) return;
  await follow(await from.startPipe(['true'], to, ['cat'], undefined), AbortSignal.timeout(60_000), () => undefined);
}

/** Prints a line for each backend, and returns whether all answered and reach each other, and Keystone and the backup stores too. */
async function check(where: Where): Promise<boolean> {
  const config = configOf(where);
  for (const warning of config.warnings) console.log(`Warning: ${warning}`);
  const log = pino({ level: 'silent' });
  siteOf(config);
  keyPair(config, config.ssl);
  if (config.temporal.isSet('address')) temporalOptions(config);
  new PolicyFile(config.policyFile, log);
  const { backends, backupDrivers } = createDrivers(config, sqlPrivateDataStore, log);
  const answering: Backend[] = [];
  for (const backend of backends.values())
    if (await passes(`${backend.name} does not answer`, tryBackend(backend))) answering.push(backend);
  let healthy = answering.length === backends.size;
  for (const from of answering) {
    for (const to of answering)
      if (!(await passes(`${from.name} cannot copy to ${to.name}`, tryPipe(from, to)))) healthy = false;
  }
  const keystone = keystoneOptionsOf(config);
  if (keystone && !(await passes('Keystone cannot be used', new KeystoneClient(keystone).check()))) healthy = false;
  for (const store of backupDrivers.values())
    if (!(await passes(`The backup store ${store.type} cannot be used`, store.check()))) healthy = false;
  return healthy;
}

export async function runConfigCommand(command: 'check' | 'sample' | 'policy', where: Where): Promise<void> {
  if (command === 'check') process.exitCode = (await check(where)) ? 0 : 1;
  else console.log(command === 'sample' ? sampleConfig() : samplePolicy());
}
