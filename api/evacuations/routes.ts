import Joi from 'joi';
import { reopenPool, standingOf, startEvacuation } from '../../commands/evacuations/evacuation.js';
import { planEvacuation } from '../../commands/evacuations/plan.js';
import { planFor, standingOfRebalancing, startRebalancing } from '../../commands/evacuations/rebalancing.js';
import { getOperationOfKind } from '../../commands/operations/queries.js';
import { requestOfOperation } from '../../commands/operations/requests.js';
import { MIGRATION_FLAGS, type MigrationFlags, type OperationKind } from '../../domain/operations.js';
import type { Operation } from '../../models/operation.js';
import { atOnce, count, flag, noArguments, text, wrapped } from '../http/fields.js';
import { action, type Call, route, type Route } from '../http/route.js';
import { campaignView, forecastView, planView } from './views.js';

const MAX_MOVES = 500;

type Manner = MigrationFlags & { concurrency: number; auto_complete: boolean };

const manner = {
  concurrency: atOnce.default(2),
  auto_complete: flag.default(true),
  ...Object.fromEntries(MIGRATION_FLAGS.map((name) => [name, flag.default(false)])),
};
const fullness = count.min(1).max(100);

const createBody = wrapped('evacuation', Joi.object<Manner & { pool: string }>({ pool: text().required(), ...manner }));
const planBody = wrapped(
  'rebalancing_plan',
  Joi.object<{ max_fullness: number; nondisruptive: boolean }>({
    max_fullness: fullness.required(),
    nondisruptive: flag.default(false),
  }),
);
const move = Joi.object({
  share_id: text().uuid().required(),
  from: text().required(),
  to: text().invalid(Joi.ref('from')).required(),
  used_bytes: Joi.number(),
});
const rebalancingBody = wrapped(
  'rebalancing',
  Joi.object<Manner & { max_fullness?: number; moves?: { share_id: string; from: string; to: string }[] }>({
    max_fullness: fullness,
    moves: Joi.array().items(move).max(MAX_MOVES).unique('share_id'),
    ...manner,
  }).xor('max_fullness', 'moves'),
);

async function present(evacuation: Operation): Promise<object> {
  return { evacuation: { ...campaignView(evacuation, await standingOf(evacuation)), pool: evacuation.resourceId } };
}

async function presentRebalancing(rebalancing: Operation): Promise<object> {
  return { rebalancing: campaignView(rebalancing, await standingOfRebalancing(rebalancing)) };
}

function campaignRoutes(key: 'evacuation' | 'rebalancing', kind: OperationKind, show: typeof present): Route[] {
  const load = ({ actor, id }: Call): Promise<Operation> => getOperationOfKind(actor, id, kind, `The ${key}`);
  return [
    route({
      method: 'GET',
      path: `/${key}s/:id`,
      policy: `${key}:get`,
      returns: `${key}:${key}`,
      handle: async (call) => show(await load(call)),
    }),
    ...(['complete', 'cancel'] as const).map((request) =>
      action(`${key}s`, request, {
        policy: `${key}:update`,
        body: noArguments,
        handle: async (call) => requestOfOperation(call.actor, (await load(call)).id, request),
      }),
    ),
  ];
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
    method: 'POST',
    path: '/evacuation-plans',
    policy: 'evacuation:get',
    body: wrapped('evacuation_plan', wrapped('pool', text())),
    returns: 'evacuation_plan:plan',
    handle: async ({ actor, body }) => ({
      evacuation_plan: forecastView(await planEvacuation(actor.site, body.evacuation_plan.pool)),
    }),
  }),
  ...campaignRoutes('evacuation', 'evacuatePool', present),
  route({
    method: 'POST',
    path: '/rebalancing-plans',
    policy: 'rebalancing:get',
    body: planBody,
    returns: 'rebalancing_plan:rebalancing_plan',
    async handle({ actor, body }) {
      const { max_fullness: maxFullness, nondisruptive } = body.rebalancing_plan;
      return { rebalancing_plan: planView(await planFor(actor.site, { maxFullness, nondisruptive }), maxFullness) };
    },
  }),
  route({
    method: 'POST',
    path: '/rebalancings',
    policy: 'rebalancing:create',
    status: 202,
    body: rebalancingBody,
    returns: 'rebalancing:rebalancing',
    async handle({ actor, body }) {
      const {
        max_fullness: maxFullness = 100,
        moves,
        concurrency,
        auto_complete: autoComplete,
        ...flags
      } = body.rebalancing;
      const planned =
        moves?.map(({ share_id: shareId, from, to }) => ({ shareId, from, to })) ??
        (await planFor(actor.site, { maxFullness, nondisruptive: flags.nondisruptive })).moves;
      return presentRebalancing(await startRebalancing(actor, { planned, concurrency, autoComplete, flags }));
    },
  }),
  ...campaignRoutes('rebalancing', 'rebalancePools', presentRebalancing),
  route({
    method: 'POST',
    path: '/scheduler-stats/pools/action',
    action: 'reopen',
    policy: 'evacuation:update',
    body: wrapped('pool', text()),
    handle: ({ body }) => reopenPool(body.pool),
  }),
];
