import { keepReport } from '../../commands/doctor/reports.js';
import { messageOf, SetupError } from '../../domain/errors.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { createDrivers } from '../backends.js';
import { siteOf } from '../config/site.js';
import { examine, withTemporal } from '../doctor/doctor.js';
import { isUnchecked, unchecked } from '../doctor/findings.js';
import { planRecovery } from '../doctor/recover.js';
import { awaitExports, repair } from '../doctor/repair.js';
import { endUnrecordedWorkflows } from '../doctor/states.js';
import type { OnProgress } from '../doctor/storage.js';
import { type Installation, type Where, withInstallation } from './installation.js';

export interface DoctorFlags extends Where {
  repair?: boolean;
  recover?: boolean;
  dryRun?: boolean;
}

const PROGRESS_MS = 10_000;

/** A short look says nothing. */
function progressPrinter(): OnProgress {
  let printedAt = Date.now();
  return (checked, total) => {
    if (Date.now() - printedAt < PROGRESS_MS || checked >= total) return;
    printedAt = Date.now();
    console.error(`Checked ${checked} of ${total} shares and replicas.`);
  };
}

/** Says all that it will do before it does any. Returns whether every backend and store answered. */
async function recover({ config, log }: Installation, { dryRun = false }: DoctorFlags): Promise<boolean> {
  const { steps, problems, finish } = await planRecovery(
    siteOf(config),
    createDrivers(config, sqlPrivateDataStore, log),
  );
  for (const line of [...steps.map(({ text }) => `It ${dryRun ? 'would' : 'will'} ${text}.`), ...problems])
    console.log(line);
  if (steps.length === 0) console.log('There is nothing to bring back.');
  if (dryRun) return problems.length === 0;
  const [notEnded] = await withTemporal(config, endUnrecordedWorkflows).then(() => [], unchecked('Temporal'));
  const failures = notEnded ? [notEnded] : [];
  for (const { text, apply } of steps)
    await apply().catch((error: unknown) => failures.push(`It could not ${text}: ${messageOf(error)}`));
  if (failures.length === 0) await finish();
  console.log(failures.length > 0 ? failures.join('\n') : 'Done.');
  await awaitExports();
  return failures.length + problems.length === 0;
}

export function doctor(flags: DoctorFlags): Promise<void> {
  if (flags.dryRun && !flags.recover) throw new SetupError('--dry-run goes with --recover.');
  return withInstallation(flags, async (installation) => {
    const { config, log } = installation;
    if (flags.recover && !(await recover(installation, flags))) process.exitCode = 1;
    if (flags.dryRun) return;
    const look = (): Promise<string[]> => keepReport(() => examine(config, log, progressPrinter()));
    const found = await look();
    let left = found;
    if (flags.repair && found.length > 0) {
      await repair(siteOf(config), [...createDrivers(config, sqlPrivateDataStore, log).backends.values()]);
      left = await look();
    }
    // A difference has not gone just because its backend no longer answers.
    const stillThere = new Set(left);
    const mended = left.some(isUnchecked) ? [] : found.filter((one) => !isUnchecked(one) && !stillThere.has(one));
    for (const difference of mended) console.log(`Mended: ${difference}`);
    console.log(left.length > 0 ? left.join('\n') : 'No differences.');
    if (left.length > 0) process.exitCode = 1;
  });
}
