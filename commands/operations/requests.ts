// Complete and cancel. A REST call and a signal both come through here, so they obey the same rules.
import type { Actor } from '../../domain/actor.js';
import { Busy, Invalid } from '../../domain/errors.js';
import { type Failure, failure, StepFailed } from '../../domain/failures.js';
import {
  type Job,
  OPERATION_KINDS,
  type OperationKind,
  type OperationRequest,
  type Verdict,
} from '../../domain/operations.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { signalCampaign } from '../evacuations/campaign.js';
import { signalMigration } from '../migration/requests.js';
import { signalOperation } from './lifecycle.js';
import { lockOperation } from './ownership.js';
import { getOperation } from './queries.js';

type RequestHandler = (operation: Operation, request: OperationRequest) => Promise<void>;

const REQUEST_HANDLERS: Partial<Record<OperationKind, RequestHandler>> = {
  migrateShare: signalMigration,
  migrateServer: signalMigration,
  migrateGroup: signalMigration,
  evacuatePool: signalCampaign,
  rebalancePools: signalCampaign,
};

async function cancelOperation({ id, kind }: Operation): Promise<void> {
  const { cancel } = OPERATION_KINDS[kind];
  if (typeof cancel !== 'string')
    throw new Invalid(`Operation ${id} is of a kind that takes no cancel request. ${cancel.never}`);
  const operation = await lockOperation(id);
  if (operation.finishedAt) throw new Invalid(`It is too late to cancel operation ${id}: it has ended.`);
  if (operation.committed)
    throw new Invalid(`It is too late to cancel operation ${id}: it is past its point of no return.`);
  if (cancel === 'while it waits' && !operation.waiting && operation.waitsFor.length === 0)
    throw new Invalid(`Operation ${id} is of a kind that takes no cancel request unless it waits for something.`);
  await signalOperation(operation, { request: 'cancel', failure: operation.failure ?? failure('cancelled') });
}

/** What may be asked of it. A migration still refuses `complete` until its first phase is over. */
export function requestsTakenBy(operation: Operation): OperationRequest[] {
  const { kind, waiting, waitsFor } = operation;
  if (operation.finishedAt || operation.finishing) return [];
  if (REQUEST_HANDLERS[kind]) return operation.request === 'complete' ? ['cancel'] : ['complete', 'cancel'];
  const { cancel } = OPERATION_KINDS[kind];
  return cancel === 'always' || (cancel === 'while it waits' && (waiting || waitsFor.length > 0)) ? ['cancel'] : [];
}

async function applyRequest(operation: Operation, request: OperationRequest): Promise<void> {
  const handler = REQUEST_HANDLERS[operation.kind] ?? (request === 'cancel' ? cancelOperation : undefined);
  if (!handler) throw new Invalid(`Operation ${operation.id} is of a kind that takes no ${request} request.`);
  await transaction(() => handler(operation, request));
}

export async function requestOfOperation(actor: Actor, id: string, request: OperationRequest): Promise<void> {
  const operation = await getOperation(actor, id);
  if (operation.kind === 'migrateShare') actor.require(`share:migration_${request}`, operation);
  if (operation.kind === 'migrateServer') actor.require(`share_server:share_server_migration_${request}`, operation);
  if (operation.kind === 'migrateGroup') actor.require('evacuation:update');
  await applyRequest(operation, request);
  actor.operationId = id;
}

/** Applies a signal unless it came in the wrong phase, and returns what now stands. */
export async function readVerdict(job: Job, signalled?: OperationRequest): Promise<Verdict> {
  const operation = await Operation.findByPk(job.id);
  if (!operation) throw new StepFailed('cancelled');
  if (!signalled || operation.request === signalled) return operation.verdict;
  await applyRequest(operation, signalled).catch((error: unknown) => {
    if (!(error instanceof Invalid || error instanceof Busy)) throw error;
  });
  return (await operation.reload()).verdict;
}

/** Records why the job rolls back, unless it turns out to be past its point of no return. The first reason stands. */
export function beginRollback(job: Job, failure: Failure): Promise<Verdict> {
  return transaction(async () => {
    const operation = await lockOperation(job.id);
    if (!operation.committed && !operation.failure) await operation.update({ failure });
    return operation.verdict;
  });
}
