import Joi from 'joi';
import {
  checkSwap,
  createSecurityService,
  deleteSecurityService,
  getSecurityService,
  listSecurityServices,
  type SecurityServiceFields,
  type SecurityServiceQuery,
  type Swap,
  swapSecurityService,
  updateSecurityService,
} from '../../commands/networks/security-services.js';
import { IGNORING_UNKNOWN, label, labelled, objectOf, optionalFlag, since, text } from '../http/fields.js';
import { bareScopeFilters, listQuery, listRoutes, nameFilters, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import type { Version } from '../http/microversion.js';
import { action, type Route } from '../http/route.js';
import { when } from '../http/view.js';
import { networkView, securityServiceSummary, securityServiceView } from './views.js';

const serviceType = Joi.valid('active_directory', 'ldap', 'kerberos');
const settings = {
  dns_ip: label,
  server: label,
  domain: label,
  user: label,
  password: label,
  ou: since(44, label),
  default_ad_site: since(76, label),
};
const member = memberRoutes({ collection: 'security-services', key: 'security_service', view: securityServiceView });

const serviceId = text().allow('').required();
const reset = { reset_operation: optionalFlag.strip() };
const one = objectOf<{ security_service_id: string }>({ security_service_id: serviceId, ...reset });
const two = objectOf<{ current_service_id: string; new_service_id: string }>({
  current_service_id: serviceId,
  new_service_id: serviceId,
  ...reset,
});

function swapRoutes<Body>(
  name: 'add_security_service' | 'update_security_service',
  since: Version,
  body: Joi.Schema<Body>,
  swapOf: (body: Body) => Swap,
): Route[] {
  return [
    action('share-networks', name, {
      since,
      policy: `share_network:${name}`,
      status: name === 'add_security_service' ? 200 : 202,
      body,
      returns: 'share_network:share_network',
      handle: async (call) => ({
        share_network: networkView(await swapSecurityService(call.actor, call.id, swapOf(call.body)), call),
      }),
    }),
    action('share-networks', `${name}_check`, {
      since: 63,
      policy: `share_network:${name}_check`,
      body,
      returns: 'compatible:bool requested_operation:any hosts_check_result:any',
      async handle(call) {
        const swap = swapOf(call.body);
        const requested = {
          operation: name,
          current_security_service: swap.remove ?? null,
          new_security_service: swap.add,
        };
        return {
          compatible: await checkSwap(call.actor, call.id, swap),
          requested_operation: requested,
          ...when(call.actor.isAdmin, { hosts_check_result: {} }),
        };
      },
    }),
  ];
}

export const securityServiceRoutes: Route[] = [
  ...listRoutes({
    path: '/security-services',
    key: 'security_services',
    unknownFilter: 'matches nothing for administrators',
    policy: 'security_service:index',
    detailPolicy: 'security_service:detail',
    query: listQuery<SecurityServiceQuery>({
      ...bareScopeFilters,
      ...nameFilters(0),
      ...textFilters('id', 'share_network_id', 'type', 'dns_ip', 'server', 'domain', 'user', 'ou', 'default_ad_site'),
      status: text(),
    }),
    list: listSecurityServices,
    view: securityServiceSummary,
    detail: securityServiceView,
  }),
  member.create(
    'security_service:create',
    200,
    labelled<SecurityServiceFields & { type: string }>({ ...settings, type: serviceType.required() }).prefs(
      IGNORING_UNKNOWN,
    ),
    (actor, { type, ...fields }) => createSecurityService(actor, type, fields),
  ),
  member.show('security_service:show', getSecurityService),
  member.update(
    'security_service:update',
    labelled<SecurityServiceFields>({ ...settings, type: serviceType }),
    updateSecurityService,
  ),
  member.delete('security_service:delete', 202, deleteSecurityService),
  ...swapRoutes('add_security_service', 0, one, (body) => ({ add: body.security_service_id })),
  ...swapRoutes('update_security_service', 63, two, (body) => ({
    remove: body.current_service_id,
    add: body.new_service_id,
  })),
  action('share-networks', 'remove_security_service', {
    policy: 'share_network:remove_security_service',
    status: 200,
    body: one,
    returns: 'share_network:share_network',
    handle: async (call) => ({
      share_network: networkView(
        await swapSecurityService(call.actor, call.id, { remove: call.body.security_service_id }),
        call,
      ),
    }),
  }),
];
