import { listNetworks, NETWORK_FILTERS, type NetworkQuery } from '../../commands/networks/list.js';
import { changeNetwork, getNetwork, subnetOf } from '../../commands/networks/load.js';
import {
  addSubnet,
  createNetwork,
  deleteNetwork,
  deleteSubnet,
  describeSubnet,
  isZoneServed,
  type NetworkFields,
  type SubnetFields,
  updateNetwork,
} from '../../commands/networks/networks.js';
import {
  count,
  IGNORING_UNKNOWN,
  instant,
  label,
  labelled,
  metadata,
  objectOf,
  reference,
  since,
  text,
  unsupported,
  wrapped,
} from '../http/fields.js';
import { bareScopeFilters, listQuery, listRoutes, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import { metadataRoutes } from '../http/metadata-routes.js';
import { action, type Route, route } from '../http/route.js';
import { networkSummary, networkView, subnetView } from './views.js';

const SUBNETS_SINCE = 51;
const SEVERAL_PER_ZONE_SINCE = 70;

const subnetFields = { neutron_net_id: label, neutron_subnet_id: label, availability_zone: reference };
const networkBody = labelled<NetworkFields>({
  ...subnetFields,
  nova_net_id: unsupported('Nova has no networks any more'),
}).prefs(IGNORING_UNKNOWN);
const segment = { network_type: reference, segmentation_id: count.empty(null) };
/** Manila stores these as they are given. Only an operator's VLAN has an effect on the network's servers. */
const describedNetwork = objectOf<NetworkFields>({
  created_at: instant.empty(null),
  ...segment,
  cidr: reference,
  ip_version: count.valid(4, 6).empty(null),
});
const subnetBody = objectOf<SubnetFields>({
  ...subnetFields,
  ...segment,
  metadata: since(78, metadata.empty(null)),
}).prefs(IGNORING_UNKNOWN);
const day = text()
  .pattern(/^\d{4}-\d\d-\d\d$/, 'date')
  .concat(instant);

const member = memberRoutes({ collection: 'share-networks', key: 'share_network', view: networkView });
const subnets = { path: '/share-networks/:id/subnets', since: SUBNETS_SINCE };
const subnet = { ...subnets, path: `${subnets.path}/:key` };

export const networkRoutes: Route[] = [
  ...listRoutes({
    path: '/share-networks',
    key: 'share_networks',
    policy: 'share_network:index',
    detailPolicy: 'share_network:detail',
    unknownFilter: 'matches nothing',
    query: listQuery<NetworkQuery>({
      ...bareScopeFilters,
      ...textFilters(...NETWORK_FILTERS),
      created_since: day,
      created_before: day,
    }),
    list: listNetworks,
    view: networkSummary,
    detail: networkView,
  }),
  member.create('share_network:create', 200, networkBody.concat(describedNetwork), createNetwork),
  member.show('share_network:show', getNetwork),
  member.update('share_network:update', networkBody, updateNetwork),
  member.delete('share_network:delete', 202, deleteNetwork),
  {
    ...member.resetStatus(
      'share_network:reset_status',
      ['active', 'error', 'network_change'],
      async (actor, id, status) => {
        await changeNetwork(actor, id, (network) => network.update({ status }));
      },
    ),
    since: 63,
  },

  route({
    ...subnets,
    method: 'GET',
    policy: 'share_network_subnet:index',
    returns: 'share_network_subnets:[share_network_subnet]',
    async handle(call) {
      const network = await getNetwork(call.actor, call.id);
      return { share_network_subnets: network.subnets.map((one) => subnetView(one, network, call)) };
    },
  }),
  route({
    ...subnets,
    method: 'POST',
    policy: 'share_network_subnet:create',
    body: wrapped('share-network-subnet', subnetBody),
    returns: 'share_network_subnet:share_network_subnet',
    async handle(call) {
      const made = await addSubnet(
        call.actor,
        call.id,
        call.body['share-network-subnet'],
        call.version >= SEVERAL_PER_ZONE_SINCE,
      );
      return { share_network_subnet: subnetView(...made, call) };
    },
  }),
  action('share-networks', 'share_network_subnet_create_check', {
    since: SEVERAL_PER_ZONE_SINCE,
    policy: 'share_network:subnet_create_check',
    body: subnetBody,
    returns: 'compatible:bool hosts_check_result:any',
    async handle({ actor, id, body }) {
      const network = await getNetwork(actor, id);
      return {
        compatible: !(await isZoneServed(network, (await describeSubnet(body)).zone ?? null)),
        hosts_check_result: {},
      };
    },
  }),
  route({
    ...subnet,
    method: 'GET',
    policy: 'share_network_subnet:show',
    returns: 'share_network_subnet:share_network_subnet',
    async handle(call) {
      const network = await getNetwork(call.actor, call.id);
      return { share_network_subnet: subnetView(subnetOf(network, call.key), network, call) };
    },
  }),
  route({
    ...subnet,
    method: 'DELETE',
    policy: 'share_network_subnet:delete',
    status: 202,
    handle: ({ actor, id, key }) => deleteSubnet(actor, id, key),
  }),
  ...metadataRoutes({
    path: subnet.path,
    since: 78,
    policies: {
      get: 'share_network_subnet:get_metadata',
      update: 'share_network_subnet:update_metadata',
      delete: 'share_network_subnet:delete_metadata',
    },
    load: async ({ actor, id, key }, forUpdate) => subnetOf(await getNetwork(actor, id, forUpdate), key),
  }),
];
