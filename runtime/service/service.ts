// Wires one process: an API, a worker, or both.
import type { ActivityInterceptorsFactory } from '@temporalio/worker';
import { setTimeout as sleep } from 'node:timers/promises';
import { reviveServers } from '../../activities/servers/index.js';
import { writeDueLabels } from '../../activities/services/labels.js';
import { Storage } from '../../activities/storage.js';
import { rebalanceIfDue } from '../../commands/evacuations/rebalancing.js';
import { operationChanges } from '../../commands/operations/lifecycle.js';
import { sealStoredSecrets } from '../../commands/sealing.js';
import { removeIdleServers } from '../../commands/servers/lifecycle.js';
import { BACKUP_STORE } from '../../domain/backups.js';
import { messageOf, SetupError, Unavailable } from '../../domain/errors.js';
import type { Log } from '../../domain/log.js';
import { database } from '../../models/database.js';
import { deleteExpiredRows } from '../../models/expiry.js';
import { Locks } from '../../models/locks.js';
import { listenForNotices } from '../../models/notices.js';
import { foldClaims } from '../../models/pool.js';
import { sqlPrivateDataStore } from '../../models/private-data.js';
import { createDrivers } from '../backends.js';
import type { Config } from '../config/config.js';
import { siteOf } from '../config/site.js';
import { temporalOptions } from '../config/tls.js';
import { aborted } from '../signals.js';
import { startApi } from './api-server.js';
import { Background, type Cue } from './background.js';
import { careForBackups } from './backup-care.js';
import { answerDoctorCalls } from './doctor-calls.js';
import { LossWatch } from './losses.js';
import { Metrics } from './metrics.js';
import { healthRouter, startMonitoring } from './monitoring.js';
import { BackendReporter } from './pool-reports.js';
import { Relay } from './relay.js';
import { ScheduleKeeper } from './schedules.js';
import { connectTemporal, ensureSearchAttributes, installTemporalRuntime, type Temporal } from './temporal.js';
import { deliverEvents } from './webhooks.js';
import { runWorkers } from './workers.js';

/** No database can tell of a process that has died, or of what Temporal has lost. */
const [PROCESS_WATCH_MS, TEMPORAL_WATCH_MS] = [2000, 5000];
const RECONNECT_MS = 500;
const MISSED_RUNS_GATHER_MS = 2000;
/** For work that cannot be done yet. */
const SOON = Promise.resolve(0);
const FIRST_REPORT_MS = 6000;
const LAST_LABELS_MS = 2000;

export interface Roles {
  api: boolean;
  /** The backends to serve, if this process is a worker. None means all. */
  worker?: { backends: string[]; interceptors?: ActivityInterceptorsFactory[] };
}

export interface Service {
  /** Temporal is reached and, in a worker, every backend has tried to report. */
  ready: Promise<void>;
  stop(): Promise<void>;
}

interface Part {
  /** Runs for as long as the connection to Temporal is used. */
  run(temporal: Temporal, onRunning: () => void): Promise<void>;

  close(): Promise<void>;
}

function workerPart(
  config: Config,
  role: NonNullable<Roles['worker']>,
  background: Background,
  log: Log,
  metrics: Metrics,
): Part {
  const { general } = config;
  const site = siteOf(config);
  const { backends, backupDrivers, mover } = createDrivers(config, sqlPrivateDataStore, log);
  const served = role.backends.length > 0 ? role.backends : [...backends.keys(), BACKUP_STORE];
  const locks = new Locks(config.database.require('connection'), config.database.get('standby_hosts'));
  const storage = new Storage(backends, backupDrivers, mover, site, log, locks, metrics.onBytes);
  const labellers: (() => Promise<number>)[] = [];
  const reported = served
    .filter((name) => name !== BACKUP_STORE)
    .map((name) => {
      const backend = backends.get(name);
      if (!backend) throw new SetupError(`The backend ${name} is not in enabled_share_backends.`);
      const reporter = new BackendReporter(general.get('host'), backend, site);
      const label = (): Promise<number> => (reporter.mayLabel ? writeDueLabels(storage, name) : SOON);
      labellers.push(label);
      background.whenDue(`label the volumes of backend ${name}`, { on: ['labels'] }, label);
      background.repeat(`keep the Samba of ${name} running`, PROCESS_WATCH_MS, () => reporter.reviveSamba());
      return new Promise<void>((tried) => {
        setTimeout(tried, FIRST_REPORT_MS).unref();
        background.repeat(`report backend ${name}`, general.get('report_interval') * 1000, () =>
          reporter.report().finally(tried),
        );
      });
    });
  deliverEvents(config, background);
  background.repeat('remove expired rows', general.get('periodic_interval') * 1000, () =>
    deleteExpiredRows({ eventSeconds: general.get('event_ttl'), operationSeconds: general.get('operation_ttl') }),
  );
  background.repeat("add up the pools' claims", general.get('periodic_interval') * 1000, foldClaims);
  const { rebalancing } = site;
  if (rebalancing) {
    background.repeat('rebalance the pools', general.get('periodic_interval') * 1000, () =>
      rebalanceIfDue(site, rebalancing.window, rebalancing.maxFullness),
    );
  }
  const withServers = [...backends.values()].filter(({ name, servers }) => servers && served.includes(name));
  for (const backend of withServers) {
    background.repeat(`keep the share servers of ${backend.name} running`, PROCESS_WATCH_MS, () =>
      reviveServers(storage, backend, background.signal),
    );
  }
  if (withServers.length > 0)
    background.whenDue('remove idle share servers', { on: ['servers', 'ended'] }, () => removeIdleServers(site));
  // Another worker may be on a host from which it cannot reach what it does not serve.
  if (role.backends.length === 0) answerDoctorCalls(config, locks, background, log);
  const stopServingFiles = careForBackups(config, storage, served, background);
  const setup = {
    site,
    storage,
    served,
    interceptors: role.interceptors ?? [],
  };
  return {
    // After a long stop every backend looks down until it has reported, and no step should act on that.
    run: (temporal, onRunning) =>
      Promise.all(reported).then(() => runWorkers(temporal, setup, background.signal, onRunning)),
    async close() {
      const labelled = Promise.allSettled(labellers.map((label) => label()));
      await Promise.race([labelled, sleep(LAST_LABELS_MS, undefined, { ref: false })]);
      for (const { servers, smb } of withServers) for (const kind of [servers, smb?.servers]) kind?.stopChildren();
      await stopServingFiles();
      await locks.close();
    },
  };
}

/** The database must be open. Temporal need not be up: operations wait in their table until it is. */
export async function startService(config: Config, roles: Roles, log: Log): Promise<Service> {
  // A mistake in them is to stop the start, not to be retried.
  temporalOptions(config);
  installTemporalRuntime(log);
  const inTheClear = await sealStoredSecrets(siteOf(config).keyring);
  if (inTheClear > 0)
    log.warn({ count: inTheClear }, "Security services' passwords are not encrypted. Set secret_keys");
  const background = new Background(log);
  const metrics = new Metrics();
  operationChanges.on('ended', metrics.onOperationEnd);
  let relay: Relay | undefined;
  // An API is ready without Temporal, because operations wait in their table.
  const health = healthRouter(async () => {
    if (!roles.api && !relay) throw new Unavailable('Temporal has not been reached.');
    await database().authenticate();
  });
  const worker = roles.worker && workerPart(config, roles.worker, background, log, metrics);
  const closeApi = roles.api
    ? await startApi(config, background, { log, health, onAnswer: metrics.onAnswer })
    : undefined;
  const closeMonitoring = await startMonitoring(config, health, metrics);

  let schedules: ScheduleKeeper | undefined;
  let losses: LossWatch | undefined;
  const address = { url: config.database.require('connection'), standbys: config.database.get('standby_hosts') };
  background.repeat('listen to the database', RECONNECT_MS, () => listenForNotices(address, background.signal));
  background.whenDue('sweep the operations', { on: ['relay'] }, () => relay?.sweep() ?? SOON);
  background.repeat('check that Temporal has kept its workflows', TEMPORAL_WATCH_MS, () => losses?.look());
  if (worker) {
    background.whenDue(
      'keep the schedules',
      { on: ['schedules'] },
      () => schedules?.reconcile(background.signal).then(() => Infinity) ?? SOON,
    );
    const cue: Cue = { on: ['schedules'], gatherMs: MISSED_RUNS_GATHER_MS };
    background.whenDue('run the schedules that were missed', cue, () => schedules?.runMissed() ?? SOON);
  }
  const connected = new Promise<void>((onRunning) => {
    background.repeat('work with Temporal', 250, async () => {
      const temporal = await connectTemporal(config);
      const current = new Relay(temporal.client, siteOf(config), log);
      const begin = (): void => {
        relay = current;
        losses = new LossWatch(temporal.client);
        schedules = new ScheduleKeeper(temporal.client, siteOf(config));
        operationChanges.on('changed', current.onChange).on('ended', current.onEnd);
        onRunning();
      };
      try {
        await ensureSearchAttributes(temporal).catch((error: unknown) => {
          log.warn(
            { cause: messageOf(error) },
            'The keyword search attributes ResourceId and ProjectId must exist in Temporal',
          );
        });
        if (!worker) begin();
        await (worker ? worker.run(temporal, begin) : aborted(background.signal));
      } finally {
        relay = schedules = losses = undefined;
        operationChanges.off('changed', current.onChange).off('ended', current.onEnd);
        await current.idle();
        await temporal.connection.close();
      }
    });
  });

  return {
    ready: connected,
    async stop() {
      await closeApi?.();
      await background.stop();
      await worker?.close();
      await closeMonitoring?.();
      operationChanges.off('ended', metrics.onOperationEnd);
    },
  };
}
