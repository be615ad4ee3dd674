import { setTimeout as sleep } from 'node:timers/promises';
import { Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import type { OperationKind, Progress } from '../../domain/operations.js';
import { query } from '../../models/database.js';
import { equals, findPage, isPosition, type Page, type PageRequest } from '../../models/listing.js';
import { isListening, subscribe } from '../../models/notices.js';
import { Operation } from '../../models/operation.js';
import { projectScope, type ScopeQuery } from '../scope.js';

export interface OperationQuery extends ScopeQuery, PageRequest {
  resource_id?: string;
  resource_type?: string;
  state?: string;
  kind?: string;
  parent_id?: string;
  /** Not ended, and no timer or replica that is as it should be. */
  under_way?: boolean;
}

export const UNDER_WAY = { finishedAt: null, [Op.or]: [{ deadline: null }, { waiting: { [Op.not]: null } }] };

export async function getOperation(actor: Actor, id: string): Promise<Operation> {
  return actor.authorize(await Operation.findByPk(id), 'Operation', id);
}

/** For the routes that show an operation as a resource of its own, which the error calls `what`. */
export async function getOperationOfKind(
  actor: Actor,
  id: string,
  kind: OperationKind,
  what: string,
): Promise<Operation> {
  const operation = await getOperation(actor, id);
  if (operation.kind !== kind) throw new NotFound(what, id);
  return operation;
}

export function listOperations(actor: Actor, query: OperationQuery): Promise<Page<Operation>> {
  const named = query.resource_id !== undefined || query.parent_id !== undefined;
  const filters = [
    projectScope(actor, { all_tenants: named, ...query }, 'operation:list_all_projects'),
    equals('resourceId', query.resource_id),
    equals('resourceType', query.resource_type),
    equals('state', query.state),
    equals('kind', query.kind),
    equals('parentId', query.parent_id),
    query.under_way === undefined ? undefined : query.under_way ? UNDER_WAY : { [Op.not]: UNDER_WAY },
  ];
  // An operation's id is no UUID, so only the marker of a `next` link counts.
  const marker = query.marker !== undefined && isPosition(query.marker) ? query.marker : undefined;
  return findPage(Operation, { filters, sortKeys: { state: ['state'], kind: ['kind'] } }, { ...query, marker });
}

/** Without notices, as in a command of its own, it has to poll. */
const [POLL_MS, SAFETY_MS] = [100, 5000];

/** Waits for the operation's end, or until `signal` fires. Returns the operation as it stands then. */
export async function awaitOperation(
  operation: Operation,
  patienceMs: number,
  { untilStuck = false, signal }: { untilStuck?: boolean; signal?: AbortSignal } = {},
): Promise<Operation> {
  const deadline = Date.now() + patienceMs;
  const goesOn = (): boolean =>
    !operation.finishedAt && !(untilStuck && operation.isStuck) && Date.now() < deadline && !signal?.aborted;
  let news = new AbortController();
  const hear = (): void => news.abort();
  const unsubscribe = subscribe([`ended ${operation.id}`], hear);
  signal?.addEventListener('abort', hear);
  // It may have ended since it was read.
  hear();
  while (goesOn()) {
    const pauseMs = Math.min(isListening() && !untilStuck ? SAFETY_MS : POLL_MS, deadline - Date.now());
    await sleep(pauseMs, undefined, { signal: news.signal }).catch(() => undefined);
    news = new AbortController();
    // What was asked for is recorded, so an outage now must not look like a refusal.
    await operation.reload().catch(() => undefined);
  }
  unsubscribe();
  signal?.removeEventListener('abort', hear);
  return operation;
}

/** SQL, because several steps add to one JSON value, each without a lock. */
export async function recordProgress(operationId: string, progress: Progress): Promise<void> {
  await query('UPDATE operations SET progress = progress || $2 WHERE id = $1 AND finished_at IS NULL', [
    operationId,
    JSON.stringify(progress),
  ]);
}
