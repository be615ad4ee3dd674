import { AsyncLocalStorage } from 'node:async_hooks';
import { foldersOf } from '../commands/shares/folders.js';
import { AwaitingRecovery, Unavailable } from '../domain/errors.js';
import { StepFailed } from '../domain/failures.js';
import { parsePoolName } from '../domain/hosts.js';
import type { Log } from '../domain/log.js';
import type { Job } from '../domain/operations.js';
import type { Site } from '../domain/site.js';
import { CIFS } from '../domain/smb.js';
import type { BackupDriver } from '../drivers/backup/backup-driver.js';
import type { Exporter } from '../drivers/exporters/exporter.js';
import { Unexported } from '../drivers/exporters/unexported.js';
import { requireNotGivenUp, withLockCheck } from '../drivers/lock-check.js';
import type { MoverOptions } from '../drivers/mover/mounts.js';
import type { Backend, CopyControl, Volume } from '../drivers/share-driver.js';
import type { Locks } from '../models/locks.js';
import { findOperation } from '../models/operation.js';
import { ShareInstance } from '../models/share-instance.js';
import type { ShareServer } from '../models/share-server.js';
import { findInstance } from '../models/share.js';
import { requireNotOvertaken, stepSignal } from './attempts.js';
import { paced, slotsOf } from './pace.js';
import { Silence } from './silence.js';

/** A share instance with the means to reach it. */
export interface Stored {
  instance: ShareInstance;
  volume: Volume;
  backend: Backend;
}

export interface Held extends Stored {
  /** Fires when the step is cancelled or loses its lock. */
  signal: AbortSignal;
}

/** The backend, with a share server's exporters in place of its own. */
export function throughServer(backend: Backend, server: ShareServer | null | undefined): Backend {
  const { servers, smb } = backend;
  if (!servers || !server?.provisioned) return backend;
  return {
    ...backend,
    exporter: servers.exporterOf(server),
    smb: smb && { ...smb, exporter: smb.servers?.exporterOf(server) },
  };
}

export function exportersOf({ exporter, smb }: Backend): Exporter[] {
  return smb?.exporter ? [exporter, smb.exporter] : [exporter];
}

export function reach(instance: ShareInstance, whole: Backend): Stored {
  const { id, share, shareType, server } = instance;
  const { pool } = parsePoolName(instance.pool ?? '');
  const backend = throughServer(whole, server);
  const volume = {
    id,
    projectId: share.projectId,
    pool,
    folders: foldersOf(instance),
    sizeGb: share.size,
    specs: shareType.extraSpecs,
  };
  if (share.protocol !== CIFS) return { instance, backend, volume };
  // Without Samba it is not served at all: NFS would admit its `ip` rules without a password.
  return { instance, backend: { ...backend, exporter: backend.smb?.exporter?.of(volume) ?? new Unexported() }, volume };
}

/**
 * How activities reach storage. An attempt that timed out can still be running, or even start late, so work on an
 * instance holds its lock and acts on what the database says once it has it.
 */
export class Storage {
  readonly silence: Silence;
  private readonly isHolding = new AsyncLocalStorage<boolean>();

  constructor(
    readonly backends: Map<string, Backend>,
    readonly backupDrivers: Map<string, BackupDriver>,
    readonly mover: MoverOptions,
    readonly site: Site,
    readonly log: Log,
    private readonly locks: Locks,
    private readonly onBytes: (count: number) => void,
  ) {
    this.silence = new Silence(site.silenceSeconds * 1000);
  }

  backend(name: string): Backend {
    const backend = this.backends.get(name);
    if (!backend) throw new Unavailable(`This worker's configuration has no backend ${name}.`);
    return backend;
  }

  backupDriver(type: string): BackupDriver {
    const driver = this.backupDrivers.get(type);
    if (!driver) throw new StepFailed('refused', { message: `The backup_type ${type} is not enabled.` });
    return driver;
  }

  holding<Result>(key: string, work: (signal: AbortSignal) => Promise<Result>, signal = stepSignal()): Promise<Result> {
    return this.locks.holding(key, signal, async (lost, confirm) => {
      // Within another lock it has had its turn, and a later attempt waits for it there.
      if (!this.isHolding.getStore()) await requireNotOvertaken(key);
      requireNotGivenUp();
      return this.isHolding.run(true, () => withLockCheck({ confirm }, () => work(lost)));
    });
  }

  async find(instanceId: string): Promise<Stored | undefined> {
    const instance = await findInstance(instanceId);
    if (instance?.share.outdated) throw new AwaitingRecovery(instance.shareId);
    return instance?.pool ? reach(instance, this.backend(instance.ref.backend)) : undefined;
  }

  async require(instanceId: string): Promise<Stored> {
    const stored = await this.find(instanceId);
    if (!stored) throw new StepFailed('cancelled');
    return stored;
  }

  async activeOf(shareId: string): Promise<Stored> {
    return this.require(
      (await ShareInstance.findOne({ where: { shareId, active: true }, rejectOnEmpty: new StepFailed('cancelled') }))
        .id,
    );
  }

  /** For work that is right whoever owns the share. Does nothing if the instance is gone, or was never placed. */
  ifPresent<Result>(instanceId: string, work: (held: Held) => Promise<Result>): Promise<Result | undefined> {
    return this.holding(`instance ${instanceId}`, async (signal) => {
      const stored = await this.find(instanceId);
      return stored && work({ ...stored, signal });
    });
  }

  /** Takes them in one order, so that two callers cannot wait for each other. */
  holdingInstances<Result>(instanceIds: string[], work: () => Promise<Result>): Promise<Result> {
    return instanceIds.toSorted().reduce((inner, id) => () => this.holding(`instance ${id}`, inner), work)();
  }

  /** For a step on the way forward. It fails if the job has ended or is rolling back. */
  forJob<Result>(job: Job, instanceId: string, work: (held: Held) => Promise<Result>): Promise<Result> {
    return this.holding(`instance ${instanceId}`, async (signal) => {
      const [stored] = await Promise.all([this.require(instanceId), this.requireLive(job)]);
      return work({ ...stored, signal });
    });
  }

  /** A job that loses its resource is given a failure in the same transaction, so this checks ownership too. */
  async requireLive(job: Job): Promise<{ committed: boolean }> {
    const operation = await findOperation(job.id);
    if (!operation || operation.finishedAt || operation.failure) throw new StepFailed('cancelled');
    return { committed: operation.committed };
  }

  /** For long work, which should keep out the job's other attempts without keeping an instance locked. */
  exclusiveTo<Result>(job: Job, work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
    return this.holding(`operation ${job.id}`, work);
  }

  /** Runs a copy within the limits of every backend that it touches. */
  copying<Result>(
    backends: Backend[],
    signal: AbortSignal,
    work: (control: CopyControl) => Promise<Result>,
  ): Promise<Result> {
    const distinct = [...new Map(backends.map((backend) => [backend.name, backend])).values()];
    const inSlots = distinct.reduce(
      (inner, backend) => () => this.locks.inSlot(slotsOf(backend), backend.maxCopies, inner),
      () => paced(distinct, (pace) => work({ ...pace, signal, onBytes: this.onBytes })),
    );
    return inSlots();
  }
}
