import Joi from 'joi';
import { planFailover } from '../../commands/disasters/failover-plan.js';
import { standingOfFailover, startFailover } from '../../commands/disasters/failover.js';
import { rebuildShare } from '../../commands/disasters/rebuild.js';
import { type SetAsideQuery, deleteSetAside, getSetAside, listSetAsides } from '../../commands/disasters/set-asides.js';
import { rebuildsOf, reinstate, startWriteOff } from '../../commands/disasters/write-off.js';
import { getOperationOfKind } from '../../commands/operations/queries.js';
import type { Operation } from '../../models/operation.js';
import { forecastView } from '../evacuations/views.js';
import { atOnce, flag, objectOf, reference, text, wrapped } from '../http/fields.js';
import { listQuery, listRoutes, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import { action, route, type Route } from '../http/route.js';
import { failoverView, setAsideView, writeOffView } from './views.js';

interface Request {
  host: string;
  concurrency: number;
  force: boolean;
  rebuild: boolean;
}

const optIn = flag.default(false);
const bodyOf = <Key extends string>(key: Key, more: Joi.SchemaMap): Joi.ObjectSchema<Record<Key, Request>> =>
  wrapped(key, objectOf<Request>({ host: text().required(), concurrency: atOnce.default(8), ...more }));

function failoverRoutes(key: 'failover' | 'failback', kind: 'failOver' | 'failBack'): Route[] {
  const present = async (parent: Operation): Promise<object> => ({
    [key]: failoverView(parent, await standingOfFailover(parent)),
  });
  const returns = `${key}:failover`;
  return [
    route({
      method: 'POST',
      path: `/${key}s`,
      policy: 'failover:create',
      status: 202,
      body: bodyOf(key, kind === 'failOver' ? { force: optIn } : {}),
      returns,
      async handle({ actor, body }) {
        const { host, concurrency, force } = body[key];
        const lastWrites = kind === 'failBack' ? 'insist' : force ? 'give up' : undefined;
        return present(await startFailover(actor, kind, host, { concurrency, lastWrites }));
      },
    }),
    route({
      method: 'GET',
      path: `/${key}s/:id`,
      policy: 'failover:get',
      returns,
      handle: async ({ actor, id }) => present(await getOperationOfKind(actor, id, kind, `The ${key}`)),
    }),
  ];
}

async function presentWriteOff(parent: Operation): Promise<object> {
  return { write_off: writeOffView(parent, await standingOfFailover(parent), await rebuildsOf(parent.id)) };
}

const setAside = memberRoutes({ collection: 'set-asides', key: 'set_aside', view: setAsideView });

export const disasterRoutes: Route[] = [
  route({
    method: 'POST',
    path: '/failover-plans',
    policy: 'failover:get',
    body: wrapped('failover_plan', wrapped('host', text())),
    returns: 'failover_plan:plan',
    handle: async ({ actor, body }) => ({
      failover_plan: forecastView(await planFailover(actor.site, body.failover_plan.host)),
    }),
  }),
  ...failoverRoutes('failover', 'failOver'),
  ...failoverRoutes('failback', 'failBack'),
  route({
    method: 'POST',
    path: '/write-offs',
    policy: 'write_off:create',
    status: 202,
    body: bodyOf('write_off', { force: optIn, rebuild: optIn }),
    returns: 'write_off:write_off',
    async handle({ actor, body }) {
      const { host, force, ...input } = body.write_off;
      return presentWriteOff(await startWriteOff(actor, host, input, { force }));
    },
  }),
  route({
    method: 'GET',
    path: '/write-offs/:id',
    policy: 'write_off:get',
    returns: 'write_off:write_off',
    handle: async ({ actor, id }) => presentWriteOff(await getOperationOfKind(actor, id, 'writeOff', 'The write-off')),
  }),
  route({
    method: 'POST',
    path: '/services/reinstate',
    policy: 'write_off:create',
    status: 202,
    body: wrapped('host', text()),
    handle: ({ body }) => reinstate(body.host),
  }),
  action('shares', 'rebuild', {
    policy: 'share:rebuild',
    body: Joi.object<{ backup_id?: string; availability_zone?: string } | null>({
      backup_id: reference,
      availability_zone: reference,
    }).allow(null),
    handle: ({ actor, id, body }) => rebuildShare(actor, id, body ?? {}),
  }),
  ...listRoutes({
    path: '/set-asides',
    key: 'set_asides',
    policy: 'set_aside:get',
    query: listQuery<SetAsideQuery>(textFilters('backend', 'share_id')),
    list: listSetAsides,
    view: setAsideView,
  }),
  setAside.show('set_aside:get', getSetAside),
  setAside.delete('set_aside:delete', 202, deleteSetAside),
];
