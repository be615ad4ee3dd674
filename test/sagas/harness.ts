// Runs the service in this process, with a hand on every activity, so that any step of any saga can be made to misbehave.
import { ApplicationFailure } from '@temporalio/common';
import type { ActivityInterceptorsFactory } from '@temporalio/worker';
import { AsyncLocalStorage } from 'node:async_hooks';
import { pino } from 'pino';
import { failure } from '../../domain/failures.js';
import { connectDatabase } from '../../models/connect.js';
import { examine } from '../../runtime/doctor/doctor.js';
import { startService } from '../../runtime/service/service.js';
import { bootstrap } from '../../runtime/stack/bootstrap.js';
import { writeClientFiles } from '../../runtime/stack/client-files.js';
import { DataDir } from '../../runtime/stack/data-dir.js';
import { startInfrastructure } from '../../runtime/stack/infrastructure.js';
import { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { reinstateVendor } from './disaster-scenarios.js';

/** One call of an activity, named by its type and by how often the workflow has called that type: `enterPhase#2`. */
export interface StepCall {
  label: string;
  type: string;
  kind: string;
  workflowId: string;
  isFirstAttempt: boolean;
  isLocal: boolean;
  run: () => Promise<unknown>;
}
export type Fault = (call: StepCall) => Promise<unknown>;

export const EVERY_KIND = '*';

export const finalError = () =>
  ApplicationFailure.create({
    type: 'StepFailed',
    nonRetryable: true,
    details: [failure('unknown', { cause: 'injected' })],
  });

export const runTwice: Fault = async ({ run }) => {
  await run();
  return run();
};

export const loseEveryReply: Fault = async ({ run, isFirstAttempt }) => {
  const result = await run();
  if (isFirstAttempt) throw ApplicationFailure.retryable('the reply was lost');
  return result;
};

/** Each queued step's first attempt starts only when a later one has succeeded, as that of a frozen worker may. */
export function startLate(between?: () => Promise<unknown>): Fault {
  const frozen = new Map<string, StepCall['run']>();
  return async ({ workflowId, label, isLocal, isFirstAttempt, run }) => {
    const key = `${workflowId} ${label}`;
    if (isLocal) return run();
    if (isFirstAttempt) {
      frozen.set(key, run);
      throw ApplicationFailure.retryable('the worker froze');
    }
    const result = await run();
    await between?.();
    await frozen.get(key)!().catch(() => undefined);
    return result;
  };
}

/** Fails one step for good. Everything after it, the undos above all, takes effect, fails once, and then runs twice. */
export function failAt(label: string, when: 'before' | 'after'): Fault {
  const troubled = new Set<string>();
  return async (call) => {
    const { type } = call;
    if (troubled.size === 0 ? call.label !== label : troubled.has(type))
      return troubled.size > 0 ? runTwice(call) : call.run();
    if (troubled.size > 0 || when === 'after') await call.run();
    troubled.add(type);
    throw finalError();
  };
}

export class HarnessStack extends Stack {
  private cleanUps: (() => Promise<unknown>)[] = [];
  private readonly log = pino({ level: process.env.LOG_LEVEL ?? 'silent' });
  private armed?: { kind: string; fault: Fault; seen: Map<string, string> };

  private readonly interceptor: ActivityInterceptorsFactory = ({ info }) => ({
    inbound: {
      execute: (input, next) => {
        const { armed } = this;
        if (!armed || (armed.kind !== EVERY_KIND && armed.kind !== info.workflowType)) return next(input);
        const key = `${info.workflowExecution!.runId} ${info.isLocal} ${info.activityId}`;
        const isFirstAttempt = !armed.seen.has(key);
        const earlier = [...armed.seen.values()].filter((label) => label.startsWith(`${info.activityType}#`)).length;
        if (isFirstAttempt) armed.seen.set(key, `${info.activityType}#${earlier + 1}`);
        return armed.fault({
          label: armed.seen.get(key)!,
          type: info.activityType,
          kind: info.workflowType!,
          workflowId: info.workflowExecution!.workflowId,
          isFirstAttempt,
          isLocal: info.isLocal,
          run: AsyncLocalStorage.bind(() => next(input)),
        });
      },
    },
  });

  override async start() {
    const config = await this.prepare();
    const dir = new DataDir(this.dir);
    const around = { dir, say: () => undefined, signal: new AbortController().signal };
    const infrastructure = await startInfrastructure(around, { config, port: this.port, install: false });
    this.cleanUps.push(infrastructure.stop);
    writeClientFiles(dir, infrastructure);
    const database = connectDatabase(infrastructure.config.database.require('connection'), 10);
    this.cleanUps.push(() => database.close());
    await bootstrap(infrastructure.state);
    const roles = { api: true, worker: { backends: [], interceptors: [this.interceptor] } };
    const service = await startService(infrastructure.config, roles, this.log);
    this.cleanUps.push(service.stop);
    await service.ready;
    await this.attach();
  }

  override async stop() {
    for (const cleanUp of this.cleanUps.splice(0).reverse()) await cleanUp();
    return 0;
  }

  /** The scenarios' timers are short. Only replication has no end. */
  timersFired() {
    return until(
      () => this.sql(`SELECT id FROM operations WHERE finished_at IS NULL AND kind <> 'replicate'`),
      (rows) => rows.length === 0,
    );
  }

  /** Deletes everything, which also shows that whatever state a fault left can be deleted. */
  async tidy() {
    await reinstateVendor(this);
    for (const { id } of (await this.admin.get('set-asides')).set_asides) await this.admin.remove(`set-asides/${id}`);
    const passive = (await this.admin.get('share-replicas?all_tenants=1')).share_replicas.filter(
      ({ replica_state }) => replica_state !== 'active',
    );
    await Promise.all(passive.map(({ id }) => this.admin.remove(`share-replicas/${id}`)));
    for (const collection of [
      'share-group-snapshots',
      'share-backups',
      'snapshots',
      'shares',
      'share-groups',
      'share-servers',
    ]) {
      const rows = (await this.admin.get(`${collection}${collection === 'shares' ? '/detail' : ''}?all_tenants=1`))[
        collection.replaceAll('-', '_')
      ];
      const remove = async (path: string) => {
        const reply = await this.admin.call('DELETE', path);
        await this.admin.succeed(
          reply.status < 300 ? reply : this.admin.ok('POST', `${path}/action`, { unmanage: null }),
        );
      };
      // The other servers are removed by the sweep.
      const ours = rows.filter(
        ({ status }) => collection !== 'share-servers' || (/active$|error/.test(status) && status !== 'inactive'),
      );
      await Promise.all(
        ours.map(({ id, share_group_id: group }) =>
          remove(`${collection}/${id}${group ? `?share_group_id=${group}` : ''}`),
        ),
      );
    }
  }

  async operation(id: string) {
    return (await this.sql('SELECT * FROM operations WHERE id = $1', [id]))[0];
  }

  /** Spares the wait for the relay's next look. */
  hurryRelay(id: string) {
    return this.sql('UPDATE operations SET relay_at = now() WHERE id = $1 AND finished_at IS NULL', [id]);
  }

  differences() {
    return examine(this.config, this.log);
  }

  /** Applies a fault to the workflows of one kind while `work` runs, and returns the steps that they called. */
  async under(kind: string, fault: Fault, work: () => Promise<unknown>) {
    const armed = (this.armed = { kind, fault, seen: new Map<string, string>() });
    await work().finally(() => (this.armed = undefined));
    return [...armed.seen.values()];
  }
}
