import { Op } from 'sequelize';
import { Actor } from '../../domain/actor.js';
import { Conflict, Forbidden, Invalid } from '../../domain/errors.js';
import type { Metadata } from '../../domain/values.js';
import { findByUuid } from '../../models/columns.js';
import { lockUntilCommit } from '../../models/database.js';
import {
  always,
  equals,
  equalsUuid,
  findPage,
  holds,
  NAME_SORT_KEYS,
  nameFilters,
  type NameQuery,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { SecurityService, type SecuritySettings } from '../../models/security-service.js';
import { ShareNetwork } from '../../models/share-network.js';
import { projectScope, type ScopeQuery } from '../scope.js';
import { changeNetwork, getNetwork } from './load.js';
import { serversOf } from './networks.js';

export interface SecurityServiceFields extends SecuritySettings {
  name?: string | null;
  description?: string | null;
  type?: string;
}

export interface SecurityServiceQuery extends ScopeQuery, NameQuery, PageRequest, SecuritySettings {
  id?: string;
  share_network_id?: string;
  type?: string;
  status?: string;
}

export async function getSecurityService(actor: Actor, id: string): Promise<SecurityService> {
  return actor.authorize(await findByUuid(SecurityService, id), 'Security service', id);
}

function networksWith(ids: string[]): Promise<ShareNetwork[]> {
  return ShareNetwork.findAll({ where: { securityServiceIds: { [Op.overlap]: ids } } });
}

export function createSecurityService(
  actor: Actor,
  type: string,
  { name, description, ...settings }: SecurityServiceFields,
): Promise<SecurityService> {
  const service = SecurityService.build({ projectId: actor.projectId, type, name, description, settings: {} });
  return service.set(service.withSettings(actor.site.keyring, settings)).save();
}

export async function updateSecurityService(
  actor: Actor,
  id: string,
  { name, description, type, ...settings }: SecurityServiceFields,
): Promise<SecurityService> {
  const service = await getSecurityService(actor, id);
  if (type !== undefined || Object.keys(settings).some((key) => key !== 'password')) {
    for (const network of await networksWith([service.id]))
      if ((await serversOf({ networkId: network.id })).some(({ provisioned }) => provisioned))
        throw new Forbidden(
          `Share servers have joined security service ${id}. Only its name, description and password can change.`,
        );
  }
  return service.update({ name, description, type, ...service.withSettings(actor.site.keyring, settings) });
}

export async function deleteSecurityService(actor: Actor, id: string): Promise<void> {
  const service = await getSecurityService(actor, id);
  if ((await networksWith([service.id])).length > 0)
    throw new Forbidden(`Security service ${id} is in use by a share network.`);
  await service.destroy();
}

export async function listSecurityServices(actor: Actor, query: SecurityServiceQuery): Promise<Page<SecurityService>> {
  const network = query.share_network_id === undefined ? undefined : await getNetwork(actor, query.share_network_id);
  const settings = (['dns_ip', 'server', 'domain', 'user', 'ou', 'default_ad_site'] as const).flatMap(
    (key): Metadata[] => (typeof query[key] === 'string' ? [{ [key]: query[key] }] : []),
  );
  const filters = [
    network
      ? { id: network.securityServiceIds }
      : projectScope(actor, query, 'security_service:get_all_security_services'),
    ...nameFilters(query),
    equals('type', query.type),
    equalsUuid('id', query.id),
    equals('projectId', query.project_id),
    always('new', query.status),
    ...settings.map((pair) => holds('settings', pair)),
  ];
  const page = await findPage(SecurityService, { filters, sortKeys: NAME_SORT_KEYS }, query);
  const networks = await networksWith(page.rows.map(({ id }) => id));
  for (const service of page.rows)
    service.networkIds = networks
      .filter(({ securityServiceIds }) => securityServiceIds.includes(service.id))
      .map(({ id }) => id);
  return page;
}

export interface Swap {
  remove?: string;
  add?: string;
}

/** The network's security services after a swap, which is checked but not made. */
async function afterSwap(actor: Actor, network: ShareNetwork, { remove, add }: Swap): Promise<string[]> {
  const [leaving, joining] = await Promise.all(
    [remove, add].map(async (id) => (id === undefined ? undefined : getSecurityService(actor, id))),
  );
  if (leaving && !network.securityServiceIds.includes(leaving.id))
    throw new Invalid(`Share network ${network.id} does not have security service ${leaving.id}.`);
  const staying = await SecurityService.findAll({
    where: { id: network.securityServiceIds.filter((id) => id !== leaving?.id) },
  });
  if (joining && staying.some(({ type }) => type === joining.type))
    throw new Conflict(`Share network ${network.id} has a security service of type ${joining.type} already.`);
  return [...staying, ...(joining ? [joining] : [])].map(({ id }) => id);
}

/** Whether the swap could be made: a running share server cannot join a security service. */
export async function checkSwap(actor: Actor, networkId: string, swap: Swap): Promise<boolean> {
  const network = await getNetwork(actor, networkId);
  await afterSwap(actor, network, swap);
  return (await serversOf({ networkId: network.id })).length === 0;
}

export function swapSecurityService(actor: Actor, networkId: string, swap: Swap): Promise<ShareNetwork> {
  return changeNetwork(actor, networkId, async (network) => {
    const securityServiceIds = await afterSwap(actor, network, swap);
    await lockUntilCommit('placement');
    if ((await serversOf({ networkId: network.id })).length > 0)
      throw new Forbidden(
        `Share network ${networkId} has share servers, which cannot join or leave a security service.`,
      );
    return network.update({ securityServiceIds }, { silent: true });
  });
}
