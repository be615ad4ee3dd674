import Joi from 'joi';
import {
  awaitOperation,
  getOperation,
  listOperations,
  type OperationQuery,
} from '../../commands/operations/queries.js';
import { requestOfOperation, requestsTakenBy } from '../../commands/operations/requests.js';
import { NEVER, OPERATION_KINDS, OPERATION_STATES } from '../../domain/operations.js';
import type { Operation } from '../../models/operation.js';
import { flag, noArguments, objectOf, text } from '../http/fields.js';
import { listQuery, listRoutes, scopeFilters } from '../http/lists.js';
import { action, route, type Route } from '../http/route.js';
import { failureView, timestamp, type Viewer, when } from '../http/view.js';

/** Proxies commonly give up on a silent request after a minute. */
const MAX_WAIT_SECONDS = 55;

function operationView(operation: Operation, viewer: Viewer): object {
  const { actor, temporalUrl } = viewer;
  const { failure, waiting } = operation;
  return {
    id: operation.id,
    kind: operation.kind,
    title: OPERATION_KINDS[operation.kind].title,
    state: operation.state,
    takes: requestsTakenBy(operation),
    resource_type: operation.resourceType,
    resource_id: operation.resourceId,
    project_id: operation.projectId,
    request_id: operation.requestId,
    parent_id: operation.parentId,
    progress: operation.progress,
    waiting: waiting && {
      on: waiting.on,
      for: waiting.for,
      since: timestamp(new Date(waiting.since)),
      remedy: waiting.remedy,
      ...when(actor.isAdmin, { cause: waiting.cause ?? null }),
    },
    error: failureView(failure, viewer),
    deadline: timestamp(operation.deadline && operation.deadline < NEVER ? operation.deadline : null),
    created_at: timestamp(operation.createdAt),
    finished_at: timestamp(operation.finishedAt),
    ...when(actor.isAdmin, { temporal_url: temporalUrl(operation.id) }),
  };
}

export const operationRoutes: Route[] = [
  ...listRoutes({
    path: '/operations',
    key: 'operations',
    policy: 'operation:get_all',
    query: listQuery<OperationQuery>({
      ...scopeFilters,
      resource_id: text(),
      resource_type: text(),
      kind: text(),
      parent_id: text(),
      under_way: flag,
      state: Joi.valid(...OPERATION_STATES),
    }),
    list: listOperations,
    view: operationView,
  }),
  route({
    method: 'GET',
    path: '/operations/:id',
    policy: 'operation:get',
    returns: 'operation:operation',
    query: objectOf<{ wait?: number }>({ wait: Joi.number().min(0).max(MAX_WAIT_SECONDS) }),
    async handle(call) {
      const { actor, id, query } = call;
      const operation = await getOperation(actor, id);
      if (query.wait) await awaitOperation(operation, query.wait * 1000, { signal: call.untilUnwanted() });
      return { operation: operationView(operation, call) };
    },
  }),
  ...(['complete', 'cancel'] as const).map((request) =>
    action('operations', request, {
      policy: `operation:${request}`,
      body: noArguments,
      handle: ({ actor, id }) => requestOfOperation(actor, id, request),
    }),
  ),
];
