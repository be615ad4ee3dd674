import { literal, Op } from 'sequelize';
import { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import { isUuid } from '../../domain/values.js';
import { findByUuid } from '../../models/columns.js';
import { database } from '../../models/database.js';
import {
  between,
  equals,
  type Filter,
  findPage,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
  NOTHING,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { ShareNetwork, Subnet } from '../../models/share-network.js';
import { changing } from '../changing.js';
import { projectScope, type ScopeQuery } from '../scope.js';

/** The network's lock also guards its subnets and its security services. */
export async function getNetwork(actor: Actor, id: string, lock = false): Promise<ShareNetwork> {
  const network = actor.authorize(await findByUuid(ShareNetwork, id, { lock }), 'Share network', id);
  network.subnets = await Subnet.findAll({ where: { networkId: network.id }, order: ['createdAt'] });
  return network;
}

export const changeNetwork = changing(getNetwork);

export function subnetOf(network: ShareNetwork, id: string): Subnet {
  const subnet = network.subnets.find((one) => one.id === id);
  if (!subnet) throw new NotFound('Share network subnet', id);
  return subnet;
}

export interface NetworkQuery extends ScopeQuery, NameQuery, PageRequest {
  created_since?: Date;
  created_before?: Date;
  security_service_id?: string;
  user_id?: string;
  neutron_net_id?: string;
  neutron_subnet_id?: string;
  network_type?: string;
  cidr?: string;
  ip_version?: string;
  segmentation_id?: string;
}

function onSubnet(column: string, value: string | undefined): Filter {
  return value === undefined
    ? undefined
    : literal(
        `EXISTS (SELECT FROM subnets WHERE network_id = "ShareNetwork".id AND ${column} = ${database().escape(value)})`,
      );
}

export async function listNetworks(actor: Actor, query: NetworkQuery): Promise<Page<ShareNetwork>> {
  const serviceId = query.security_service_id;
  const filters = [
    projectScope(
      actor,
      { all_tenants: query.project_id !== undefined, ...query },
      'share_network:get_all_share_networks',
    ),
    ...nameFilters(query),
    equals('userId', query.user_id),
    between('createdAt', query.created_since, query.created_before),
    serviceId === undefined
      ? undefined
      : isUuid(serviceId)
        ? { securityServiceIds: { [Op.contains]: [serviceId] } }
        : NOTHING,
    onSubnet('neutron_net_id', query.neutron_net_id),
    onSubnet('neutron_subnet_id', query.neutron_subnet_id),
    onSubnet(`facts->>'networkType'`, query.network_type),
    onSubnet(`facts->>'cidr'`, query.cidr),
    onSubnet(`facts->>'ipVersion'`, query.ip_version),
    onSubnet(`facts->>'segmentationId'`, query.segmentation_id),
  ];
  return findPage(
    ShareNetwork,
    { filters, sortKeys: NAME_SORT_KEYS, include: [{ association: 'subnets', separate: true, order: ['createdAt'] }] },
    query,
  );
}
