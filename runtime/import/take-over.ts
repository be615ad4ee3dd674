// `shareflow import manila`
import { beginImport, type PlacedShare } from '../../commands/imports/take.js';
import { systemRequester } from '../../domain/actor.js';
import { SetupError } from '../../domain/errors.js';
import type { Site } from '../../domain/site.js';
import { isDuplicate, lockUntilCommit, transaction } from '../../models/database.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { createDrivers } from '../backends.js';
import type { Installation } from '../cli/installation.js';
import type { Session } from '../cli/remote/session.js';
import type { Config } from '../config/config.js';
import { siteOf } from '../config/site.js';
import { apiOriginOf } from '../stack/client-files.js';
import { isShareflow, manilaUrlIn, pointCatalogAt, requireOurs } from './catalog.js';
import { survey } from './placement.js';
import { isAmong, nameOfShare, type Plan, planImport } from './plan.js';
import { readServices, readSite } from './read-site.js';
import { Reader } from './reader.js';
import { awaitJobs, awaitStop, stillUp, stopFirst } from './waiting.js';

export interface ImportFlags {
  backend: string[];
  dryRun?: boolean;
  undo?: boolean;
  force?: boolean;
  manilaUrl?: string;
  endpoint?: string;
  keepCatalog?: boolean;
}

const isLoopback = (url: string): boolean => /^(127\.|\[::1]$|localhost$)/.test(new URL(url).hostname);

function describe({ share, instances, rules, snapshots, locks, service }: PlacedShare): string {
  const parts = `rules: ${rules.length}, snapshots: ${snapshots.length}, replicas: ${instances.length - 1}, locks: ${locks.length}`;
  const bin = share.purgeAt ? `; in the recycle bin until ${share.purgeAt.toISOString()}` : '';
  return `${nameOfShare(share)} of project ${share.projectId}, from ${service} to ${instances[0]?.pool ?? ''} (${share.size} GiB; ${parts}${bin})`;
}

function print({ settings, shares, taken, left, missed }: Plan, will: string): void {
  for (const text of [...settings.map((one) => one.text), ...shares.map(describe)])
    console.log(`It ${will} take ${text}.`);
  for (const text of left) console.log(`It ${will} leave ${text}.`);
  for (const text of missed) console.log(`It cannot take ${text}.`);
  console.log(`Shares to take: ${shares.length}. Taken earlier: ${taken.length}. Not possible: ${missed.length}.`);
}

/** Anyone else would get a list of their own shares, and no error. */
async function openManila(session: Session, { manilaUrl, backend }: ImportFlags): Promise<Reader> {
  const manila = await Reader.ofManila(session, manilaUrl ?? (await manilaUrlIn(session)));
  if (await isShareflow(manila)) throw new SetupError(`${manila.root} is Shareflow. Name Manila with --manila-url.`);
  const hosts = (await readServices(manila)).map(({ host }) => host);
  const unknown = backend.find((name) => !hosts.some((host) => isAmong([name], host)));
  if (unknown) throw new SetupError(`Manila has no backend ${unknown}. It has ${hosts.join(', ')}.`);
  return manila;
}

/** Where the catalog is to lead, if this run is to change it. */
async function endpointOf(
  config: Config,
  session: Session,
  manila: Reader,
  flags: ImportFlags,
): Promise<string | undefined> {
  if (flags.keepCatalog || flags.backend.length > 0) return undefined;
  const url = flags.endpoint?.replace(/\/+$/, '') ?? `${apiOriginOf(config)}/v2`;
  if (!flags.endpoint && isLoopback(url) && !isLoopback(manila.root))
    throw new SetupError(`Tenants could not reach ${url}. Give their address for it with --endpoint.`);
  await requireOurs(session, url);
  return url;
}

/** All or nothing. Returns the ids of the jobs. */
function record(site: Site, { settings, shares }: Plan): Promise<string[]> {
  return transaction(async () => {
    await lockUntilCommit('import');
    for (const { apply } of settings) await apply();
    const started: string[] = [];
    for (const share of shares) started.push((await beginImport(systemRequester(site), share)).id);
    return started;
  }).catch((error: unknown) => {
    throw isDuplicate(error) ? new SetupError('Another import has run meanwhile. Run this one again.') : error;
  });
}

export async function takeOver({ config, log }: Installation, session: Session, flags: ImportFlags): Promise<boolean> {
  const [site, manila] = [siteOf(config), await openManila(session, flags)];
  const endpoint = await endpointOf(config, session, manila, flags);
  const backends = [...createDrivers(config, sqlPrivateDataStore, log).backends.values()];
  console.log(`Reading Manila at ${manila.root}, at microversion 2.${manila.version}.`);
  const planAfresh = async (): Promise<Plan> =>
    planImport(
      site,
      await readSite(manila, new Reader(session, session.identityUrl)),
      flags.backend,
      await survey(backends),
    );

  let plan = await planAfresh();
  const running = flags.force ? [] : await stillUp(manila, plan.services);
  if (running.length > 0 && !flags.dryRun) {
    await awaitStop(manila, running);
    // It may have finished a job since.
    plan = await planAfresh();
  }
  print(plan, flags.dryRun ? 'would' : 'will');
  const isWhole = plan.missed.length === 0;
  if (flags.dryRun) {
    for (const service of running) console.log(stopFirst(service));
    if (endpoint && isWhole) console.log(`It would point the catalog at ${endpoint}.`);
    return isWhole;
  }

  const isDone = (await awaitJobs('importShare', await record(site, plan))) && isWhole;
  if (endpoint && (isDone || flags.force)) {
    await pointCatalogAt(session, endpoint);
    console.log(`The catalog leads to ${endpoint}.`);
  } else if (endpoint)
    console.log('The catalog is as it was, because tenants would miss shares. Mend that, or give --force.');
  return isDone;
}
