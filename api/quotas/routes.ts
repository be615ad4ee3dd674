import Joi from 'joi';
import {
  getQuotaClass,
  getQuotaSet,
  removeQuotas,
  resetUsage,
  type ScopeRequest,
  setQuotaClass,
  setQuotas,
} from '../../commands/quotas/limits.js';
import { QUOTA_RESOURCES, type QuotaLimits, UNLIMITED } from '../../domain/quota.js';
import { count, noArguments, optionalFlag, reference, since, text, wrapped } from '../http/fields.js';
import { action, renamedIn27, route, type Route } from '../http/route.js';
import { absoluteLimitsView, limitsView, quotaSetView, RESOURCE_SINCE } from './views.js';

const limitFields = Object.fromEntries(
  QUOTA_RESOURCES.map((resource) => [resource, since(RESOURCE_SINCE[resource], count.min(UNLIMITED).empty(null))]),
);
/** Clients repeat in the body what the URL says. */
const echoes = Object.fromEntries(
  ['id', 'tenant_id', 'user_id', 'share_type', 'class_name'].map((name) => [name, reference.strip()]),
);

const query = Joi.object<ScopeRequest>({ user_id: text(), share_type: since(39, text()) });
const setBody = wrapped(
  'quota_set',
  Joi.object<Partial<QuotaLimits> & { force?: boolean }>({ ...limitFields, ...echoes, force: optionalFlag }),
);
const classBody = wrapped('quota_class_set', Joi.object<Partial<QuotaLimits>>({ ...limitFields, ...echoes }));

const renamed: Route[] = [
  route({
    method: 'GET',
    path: '/quota-sets/:id',
    policy: 'quota_set:show',
    query,
    returns: 'quota_set:quota_set',
    handle: async ({ actor, id, query, version }) => ({
      quota_set: { id, ...quotaSetView(await getQuotaSet(actor, id, query), version) },
    }),
  }),
  route({
    method: 'GET',
    path: '/quota-sets/:id/defaults',
    policy: 'quota_set:show',
    returns: 'quota_set:quota_set',
    handle: async ({ actor, id, version }) => ({
      quota_set: { id, ...limitsView((await getQuotaSet(actor, actor.projectId)).books.defaults, version) },
    }),
  }),
  route({
    method: 'PUT',
    path: '/quota-sets/:id',
    policy: 'quota_set:update',
    query,
    body: setBody,
    returns: 'quota_set:quota_set',
    async handle({ actor, id, query, body, version }) {
      const { force = false, ...limits } = body.quota_set;
      return { quota_set: quotaSetView(await setQuotas(actor, id, query, limits, force), version) };
    },
  }),
  route({
    method: 'DELETE',
    path: '/quota-sets/:id',
    policy: 'quota_set:delete',
    status: 202,
    query,
    handle: ({ actor, id, query }) => removeQuotas(actor, id, query),
  }),
  route({
    method: 'GET',
    path: '/quota-class-sets/:id',
    policy: 'quota_class_set:show',
    returns: 'quota_class_set:quota_set',
    handle: async ({ actor, id, version }) => ({
      quota_class_set: { id, ...limitsView(await getQuotaClass(actor, id), version) },
    }),
  }),
  route({
    method: 'PUT',
    path: '/quota-class-sets/:id',
    policy: 'quota_class_set:update',
    body: classBody,
    returns: 'quota_class_set:quota_set',
    handle: async ({ actor, id, body, version }) => ({
      quota_class_set: limitsView(await setQuotaClass(actor, id, body.quota_class_set), version),
    }),
  }),
];

export const quotaRoutes: Route[] = [
  ...renamed.flatMap((current) => renamedIn27(current)),
  route({
    method: 'GET',
    path: '/quota-sets/:id/detail',
    since: 25,
    policy: 'quota_set:show',
    query,
    returns: 'quota_set:quota_details',
    handle: async ({ actor, id, query, version }) => ({
      quota_set: { id, ...quotaSetView(await getQuotaSet(actor, id, query), version, true) },
    }),
  }),
  action('quota-sets', 'reset_usage', {
    policy: 'quota_set:reset_usage',
    status: 200,
    body: noArguments,
    handle: ({ actor, id }) => resetUsage(actor, id),
  }),
  route({
    method: 'GET',
    path: '/limits',
    policy: 'limits:index',
    returns: 'limits:limits',
    handle: async ({ actor, version }) => ({
      limits: { rate: [], absolute: absoluteLimitsView(await getQuotaSet(actor, actor.projectId), version) },
    }),
  }),
];
