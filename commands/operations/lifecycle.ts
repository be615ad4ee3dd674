import { randomBytes } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Requester } from '../../domain/actor.js';
import { Busy } from '../../domain/errors.js';
import { type Failure, failure, FAILURE_REASONS } from '../../domain/failures.js';
import { CLAIMS, type Concern } from '../../domain/jobs/claims.js';
import {
  type Job,
  NEVER,
  OPERATION_KINDS,
  type OperationInputs,
  type OperationKind,
  type OperationRequest,
  type ResourceType,
} from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { secondsFromNow } from '../../domain/values.js';
import { afterCommit } from '../../models/database.js';
import { recordEvent } from '../../models/events.js';
import { Message } from '../../models/message.js';
import { findOperation, Operation, releaseOwned } from '../../models/operation.js';
import { dropReservation } from '../../models/quota.js';
import { type Applicant, requireAdmissible } from './admission.js';

/** Lets this process's relay act at once. Whatever it misses, a sweep finds after SWEEP_GRACE_SECONDS. */
export const operationChanges = new EventEmitter<{ changed: [Operation]; ended: [Operation] }>();
const SWEEP_GRACE_SECONDS = 2;

/** Nobody waits for a timer's workflow, so it is left to the next sweep, and competes with no request. */
const isTimer = (deadline?: Date | null): boolean => !!deadline && deadline < NEVER;

const relayTime = (deadline?: Date | null): Date => secondsFromNow(isTimer(deadline) ? 0 : SWEEP_GRACE_SECONDS);

function tellRelay(operation: Operation): void {
  if (!isTimer(operation.deadline)) afterCommit(() => operationChanges.emit('changed', operation));
}

export interface Subject {
  id: string;
  /** Where it is not the one that this kind of job usually has. */
  resourceType?: ResourceType;
  projectId: string | null;
  /** The share that it is a part of, which the job then concerns too. */
  shareId?: string;
}

export interface StartOptions {
  /** The id of a workflow that is running already, or one that keeps the job from being recorded twice. */
  id?: string;
  deadline?: Date;
  parentId?: string;
  /** Operations that must end before it begins, whatever the table says. */
  after?: string[];
  /** What it concerns besides its subject. */
  concerns?: Concern[];
  /**
   * A `forced` job goes ahead of most that would refuse it. An `inherited` one carries on from a job that the table has
   * admitted, and is not asked about again.
   */
  admission?: 'forced' | 'inherited';
}

function announce(operation: Operation, happening: string): Promise<void> {
  const { id, kind, resourceType, resourceId, projectId, requestId, state, failure } = operation;
  return recordEvent(`operation.${happening}`, resourceId, {
    operation_id: id,
    kind,
    resource_type: resourceType,
    resource_id: resourceId,
    project_id: projectId,
    request_id: requestId,
    state,
    error: failure?.message ?? null,
  });
}

/** Cancels the rivals that the table says to, and returns the ids of all that the job must wait for. */
async function admit(site: Site, applicant: Applicant): Promise<string[]> {
  const rivals = await requireAdmissible(applicant);
  for (const { operation, answer } of rivals) if (answer === 'cancels') await revokeOperation(site, operation.id);
  if (CLAIMS[applicant.kind].inRounds) return [];
  return rivals
    .filter(({ operation, answer }) => answer === 'waits' || !operation.deadline)
    .map(({ operation }) => operation.id);
}

/**
 * Records an operation in the current transaction, if the table of jobs admits it. Its workflow is started after the
 * commit, or when the jobs that it waits for have ended.
 */
export async function startOperation<Kind extends OperationKind>(
  requester: Requester,
  kind: Kind,
  subject: Subject,
  input: OperationInputs[Kind],
  { concerns = [], after = [], admission, ...options }: StartOptions = {},
): Promise<Operation> {
  const { title } = OPERATION_KINDS[kind];
  const resource = subject.resourceType ?? OPERATION_KINDS[kind].resource;
  const own: Concern = `${resource}:${subject.id}`;
  const others: Concern[] = subject.shareId === undefined ? concerns : [`share:${subject.shareId}`, ...concerns];
  const contestable = CLAIMS[kind].creates ? others : [own, ...others];
  const applicant = { kind, concerns: contestable, parentId: options.parentId, forced: admission === 'forced' };
  const waitsFor = admission === 'inherited' ? [] : await admit(requester.site, applicant);
  const operation = await Operation.create({
    id: `${title} ${subject.id} ${randomBytes(4).toString('hex')}`.replace(/[^a-z0-9]+/gi, '-'),
    kind,
    resourceType: resource,
    resourceId: subject.id,
    projectId: subject.projectId,
    userId: requester.userId,
    requestId: requester.requestId,
    input,
    concerns: [...new Set([own, ...others])],
    waitsFor: [...after, ...waitsFor],
    relayAt: relayTime(options.deadline),
    ...options,
  });
  await announce(operation, 'started');
  requester.operationId = operation.id;
  tellRelay(operation);
  return operation;
}

export function jobOf(operation: Operation, resumed: boolean): Job {
  const { id, resourceId, requestId, input, deadline, waitsFor, abandoned } = operation;
  const job = { id, resourceId, requestId, input, deadline: deadline?.getTime() ?? null, resumed };
  return { ...job, ...(waitsFor.length > 0 && { withdrawn: true }), ...(abandoned && { abandoned }) };
}

/** For an operation that another one starts. */
export function requesterOf({ userId, requestId }: Operation, site: Site): Requester {
  return { userId, requestId, site };
}

/** Records a request or a failure on a locked operation, and has its workflow told. */
export async function signalOperation(
  operation: Operation,
  change: { request?: OperationRequest; failure?: Failure },
): Promise<void> {
  if (change.failure && operation.cutover?.onHost && !operation.committed && !operation.abandoned)
    throw new Busy(`Operation ${operation.id} is switching, and only its storage host knows how far it is. Try again.`);
  await operation.update({ ...change, signalDue: true, relayAt: relayTime(operation.deadline) });
  tellRelay(operation);
}

export async function leaveMessage(site: Site, operation: Operation, { reason, message }: Failure): Promise<void> {
  if (operation.projectId === null) return;
  const { title, actionId } = OPERATION_KINDS[operation.kind];
  const placing = ['createShare', 'createGroup'].includes(operation.kind) && /_filter$|^no_pool$/.test(reason);
  await Message.create({
    projectId: operation.projectId,
    resourceType: operation.resourceType === 'share' ? 'SHARE' : `SHARE_${operation.resourceType.toUpperCase()}`,
    resourceId: operation.resourceId,
    requestId: operation.requestId,
    actionId: placing ? '001' : actionId,
    detailId: FAILURE_REASONS[reason][0],
    text: `${placing ? 'allocate host' : title}: ${message}`,
    expiresAt: secondsFromNow(site.messageSeconds),
  });
}

/** Ends a locked operation: as a success, or else by its recorded failure. What it had reserved is free again. */
export async function endOperation(site: Site, operation: Operation): Promise<void> {
  const { failure, signalDue, relayAt } = operation;
  const state = !failure ? 'succeeded' : failure.reason === 'cancelled' ? 'cancelled' : 'failed';
  await operation.update({
    state,
    waiting: null,
    committed: !failure,
    finishedAt: new Date(),
    relayAt: signalDue ? relayAt : null,
  });
  await dropReservation(operation.id);
  if (operation.ownsOthers) await releaseOwned(operation.id);
  await announce(operation, state);
  afterCommit(() => operationChanges.emit('ended', operation));
  if (failure && state === 'failed') await leaveMessage(site, operation, failure);
}

/** Takes a resource away from the operation that owns it. The operation rolls back, unless it is committed. */
export async function revokeOperation(site: Site, operationId: string | null): Promise<void> {
  const operation = operationId === null ? null : await findOperation(operationId, { lock: true });
  if (!operation || operation.finishedAt || operation.committed) return;
  await signalOperation(operation, { request: 'cancel', failure: operation.failure ?? failure('cancelled') });
  // A timer has nothing to undo, so it need not wait for a worker.
  if (operation.deadline) await endOperation(site, operation);
}
