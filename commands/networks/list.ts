// A network is found by any field of its own or of a subnet, whole or, with `~` after the field's name, in part.
import { literal } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { keysOf } from '../../domain/values.js';
import { database } from '../../models/database.js';
import {
  between,
  type Filter,
  findPage,
  literally,
  NAME_SORT_KEYS,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { ShareNetwork } from '../../models/share-network.js';
import { projectScope, type ScopeQuery } from '../scope.js';

/** Given a test such as `= 'x'`, the SQL that applies it to a field. */
type Field = (test: string) => string;

const ofNetwork =
  (column: string): Field =>
  (test) =>
    `"ShareNetwork".${column}::text ${test}`;

const ofSubnet =
  (value: string): Field =>
  (test) =>
    `EXISTS (SELECT FROM subnets WHERE network_id = "ShareNetwork".id AND (${value})::text ${test})`;

const ofService =
  (column: string): Field =>
  (test) =>
    `EXISTS (SELECT FROM security_services WHERE id = ANY("ShareNetwork".security_service_ids) AND ${column}::text ${test})`;

const either =
  (...fields: Field[]): Field =>
  (test) =>
    `(${fields.map((field) => field(test)).join(' OR ')})`;

const FIELDS = {
  id: either(ofNetwork('id'), ofSubnet('id')),
  name: ofNetwork('name'),
  description: ofNetwork('description'),
  status: ofNetwork('status'),
  user_id: ofNetwork('user_id'),
  share_network_id: ofNetwork('id'),
  share_network_name: ofNetwork('name'),
  security_service_id: ofService('id'),
  // What the command line sends.
  security_service: either(ofService('id'), ofService('name')),
  neutron_net_id: ofSubnet('neutron_net_id'),
  neutron_subnet_id: ofSubnet('neutron_subnet_id'),
  availability_zone: ofSubnet('zone'),
  availability_zone_id: ofSubnet('SELECT id FROM availability_zones WHERE name = subnets.zone'),
  network_type: ofSubnet(`facts->>'networkType'`),
  segmentation_id: ofSubnet(`facts->>'segmentationId'`),
  cidr: ofSubnet(`facts->>'cidr'`),
  ip_version: ofSubnet(`facts->>'ipVersion'`),
  gateway: ofSubnet(`facts->>'gateway'`),
  mtu: ofSubnet(`facts->>'mtu'`),
};
type Name = keyof typeof FIELDS;

export const NETWORK_FILTERS = keysOf(FIELDS).flatMap((name) => [name, `${name}~`]);

export interface NetworkQuery extends ScopeQuery, PageRequest, Partial<Record<Name | `${Name}~`, string>> {
  created_since?: Date;
  created_before?: Date;
}

function filtersOn(name: Name, query: NetworkQuery): Filter[] {
  const [whole, part] = [query[name], query[`${name}~`]];
  const apply = (operator: string, value: string): Filter =>
    literal(FIELDS[name](`${operator} ${database().escape(value)}`));
  return [
    whole === undefined ? undefined : apply('=', whole),
    part === undefined ? undefined : apply('ILIKE', `%${literally(part)}%`),
  ];
}

export async function listNetworks(actor: Actor, query: NetworkQuery): Promise<Page<ShareNetwork>> {
  const all_tenants = query.all_tenants === true || query.project_id !== undefined;
  const filters = [
    projectScope(actor, { ...query, all_tenants }, 'share_network:get_all_share_networks'),
    between('createdAt', query.created_since, query.created_before),
    ...keysOf(FIELDS).flatMap((name) => filtersOn(name, query)),
  ];
  return findPage(
    ShareNetwork,
    { filters, sortKeys: NAME_SORT_KEYS, include: [{ association: 'subnets', separate: true, order: ['createdAt'] }] },
    query,
  );
}
