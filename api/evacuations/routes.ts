import Joi from 'joi';
import { reopenPool, standingOf, startEvacuation } from '../../commands/evacuations/evacuation.js';
import { getOperation } from '../../commands/operations/queries.js';
import { requestOfOperation } from '../../commands/operations/requests.js';
import { NotFound } from '../../domain/errors.js';
import { MIGRATION_FLAGS, type MigrationFlags } from '../../domain/operations.js';
import type { Operation } from '../../models/operation.js';
import { count, flag, noArguments, text, wrapped } from '../http/fields.js';
import { action, type Call, route, type Route } from '../http/route.js';
import { evacuationView } from './views.js';

const MAX_CONCURRENCY = 32;

const createBody = wrapped(
  'evacuation',
  Joi.object<MigrationFlags & { pool: string; concurrency: number; auto_complete: boolean }>({
    pool: text().required(),
    concurrency: count.min(1).max(MAX_CONCURRENCY).default(2),
    auto_complete: flag.default(true),
    ...Object.fromEntries(MIGRATION_FLAGS.map((name) => [name, flag.default(false)])),
  }),
);

async function load({ actor, id }: Call): Promise<Operation> {
  const operation = await getOperation(actor, id);
  if (operation.kind !== 'evacuatePool') throw new NotFound('Evacuation', id);
  return operation;
}

async function present(evacuation: Operation): Promise<object> {
  return { evacuation: evacuationView(evacuation, await standingOf(evacuation)) };
}

export const evacuationRoutes: Route[] = [
  route({
    method: 'POST',
    path: '/evacuations',
    policy: 'evacuation:create',
    status: 202,
    body: createBody,
    returns: 'evacuation:evacuation',
    async handle({ actor, body }) {
      const { pool, concurrency, auto_complete: autoComplete, ...flags } = body.evacuation;
      return present(await startEvacuation(actor, pool, { concurrency, autoComplete, flags }));
    },
  }),
  route({
    method: 'GET',
    path: '/evacuations/:id',
    policy: 'evacuation:get',
    returns: 'evacuation:evacuation',
    handle: async (call) => present(await load(call)),
  }),
  ...(['complete', 'cancel'] as const).map((request) =>
    action('evacuations', request, {
      policy: 'evacuation:update',
      body: noArguments,
      handle: async (call) => requestOfOperation(call.actor, (await load(call)).id, request),
    }),
  ),
  route({
    method: 'POST',
    path: '/scheduler-stats/pools/action',
    action: 'reopen',
    policy: 'evacuation:update',
    body: wrapped('pool', text()),
    handle: ({ body }) => reopenPool(body.pool),
  }),
];
