import { getRule } from '../../commands/access-rules/load.js';
import { allowAccess, changeRuleLevel, denyAccess, listRules, masked } from '../../commands/access-rules/rules.js';
import { asInvalid } from '../../domain/errors.js';
import { AccessRule } from '../../models/access-rule.js';
import { noArguments } from '../http/fields.js';
import { listRoutes } from '../http/lists.js';
import { metadataRoutes } from '../http/metadata-routes.js';
import { action, renamedIn27, route, type Route } from '../http/route.js';
import type { Viewer } from '../http/view.js';
import { allowBody, denyBody, ruleQuery, updateBody } from './schemas.js';
import { ruleSummary, ruleView } from './views.js';

async function present(rule: AccessRule, viewer: Viewer): Promise<object> {
  await masked(viewer.actor, [rule]);
  return { access: ruleView(rule, viewer) };
}

export const accessRuleRoutes: Route[] = [
  ...[
    action('shares', 'allow_access', {
      policy: 'share:allow_access',
      status: 200,
      body: allowBody,
      returns: 'access:access',
      handle: async (call) => ({
        access: ruleView(await allowAccess(call.actor, call.id, call.body, call.version >= 74), call),
      }),
    }),
    action('shares', 'deny_access', {
      policy: 'share:deny_access',
      body: denyBody,
      handle: ({ actor, id, body }) => denyAccess(actor, id, body.access_id, body.unrestrict),
    }),
    action('shares', 'access_list', {
      until: 44,
      policy: 'share:access_get_all',
      status: 200,
      body: noArguments,
      returns: 'access_list:[access]',
      handle: async (call) => ({
        access_list: (await listRules(call.actor, { share_id: call.id })).rows.map((rule) => ruleSummary(rule, call)),
      }),
    }),
  ].flatMap((current) => renamedIn27(current)),
  ...listRoutes({
    path: '/share-access-rules',
    key: 'access_list',
    shape: 'access',
    since: 45,
    policy: 'share_access_rule:index',
    query: ruleQuery,
    list: (actor, query) => listRules(actor, query).catch(asInvalid),
    view: ruleSummary,
  }),
  route({
    method: 'GET',
    path: '/share-access-rules/:id',
    since: 45,
    policy: 'share_access_rule:get',
    returns: 'access:access',
    handle: async (call) => present(await getRule(call.actor, call.id), call),
  }),
  route({
    method: 'PUT',
    path: '/share-access-rules/:id',
    since: 88,
    policy: 'share:allow_access',
    body: updateBody,
    returns: 'access:access',
    handle: async (call) =>
      present(await changeRuleLevel(call.actor, call.id, call.body.update_access.access_level), call),
  }),
  ...metadataRoutes({
    path: '/share-access-rules/:id',
    since: 45,
    policies: {
      get: 'share_access_rule:get',
      update: 'share_access_metadata:update',
      delete: 'share_access_metadata:delete',
    },
    load: ({ actor, id }, forUpdate) => getRule(actor, id, forUpdate),
    putMerges: true,
  }),
];
