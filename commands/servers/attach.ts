// Which network an instance or a group is on, and which server serves it there.
import { randomUUID } from 'node:crypto';
import { Actor } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import { booleanSpec } from '../../domain/extra-specs.js';
import { StepFailed } from '../../domain/failures.js';
import { backendOf } from '../../domain/hosts.js';
import type { Candidate } from '../../domain/placement.js';
import type { Site } from '../../domain/site.js';
import type { Metadata } from '../../domain/values.js';
import { Pool } from '../../models/pool.js';
import { Service } from '../../models/service.js';
import { ShareNetwork, Subnet } from '../../models/share-network.js';
import { ShareServer } from '../../models/share-server.js';
import { directoryOf } from '../networks/domain.js';
import { getNetwork } from '../networks/load.js';

/** The network that a share of this type must be on, or none if its type has no share servers. */
export async function networkFor(
  actor: Actor,
  specs: Metadata,
  asked: string | undefined,
  inherited?: string | null,
): Promise<string | null> {
  const needsOne = booleanSpec(specs.driver_handles_share_servers) ?? false;
  // The lock keeps the network from being deleted before the share is recorded.
  const network = asked ? await getNetwork(actor, asked, true) : undefined;
  if (network && !needsOne)
    throw new Invalid('A share of a type without driver_handles_share_servers cannot be on a share network.');
  const id = network?.id ?? inherited;
  if (needsOne && !id) throw new Invalid('A share of a type with driver_handles_share_servers needs a share network.');
  return needsOne && id ? id : null;
}

/** The zones that a network reaches, or nothing if it has a default subnet and so reaches all. */
export async function zonesReachedBy(networkId: string | null): Promise<string[] | undefined> {
  const subnets = networkId === null ? [] : await Subnet.findAll({ where: { networkId } });
  return networkId === null || subnets.some(({ zone }) => zone === null)
    ? undefined
    : subnets.flatMap(({ zone }) => zone ?? []);
}

export async function requireZoneReached(networkId: string | null, zone: string | null): Promise<void> {
  if (zone !== null && (await zonesReachedBy(networkId))?.includes(zone) === false) {
    throw new Invalid(
      `Share network ${networkId ?? ''} has no subnet for the availability zone ${zone}, and no default subnet.`,
    );
  }
}

/** The zone's own subnet, else the default one. Fails if a server could not honour the network. */
export async function subnetFor(networkId: string, zone: string): Promise<{ network: ShareNetwork; subnet: Subnet }> {
  const network = await ShareNetwork.findByPk(networkId, {
    include: ['subnets'],
    rejectOnEmpty: new StepFailed('cancelled'),
  });
  const inZone = (name: string | null): Subnet[] => network.subnets.filter((subnet) => subnet.zone === name);
  const [subnet, ...others] = inZone(zone).length > 0 ? inZone(zone) : inZone(null);
  if (!subnet) throw new StepFailed('zone_filter');
  if (others.length > 0)
    throw new StepFailed('capabilities_filter', {
      message: 'No valid host. A share server joins one subnet, and this zone has several.',
    });
  if (network.securityServiceIds.length > ((await directoryOf(network.id)) ? 1 : 0))
    throw new StepFailed('security_service');
  return { network, subnet };
}

/** Ganesha's servers are on their host's own network, whatever the subnet says. */
export async function vlanOn({ network }: Site, backend: string, subnet: Subnet): Promise<number | null> {
  const hasNamespaces = (await Pool.findOne({ where: { backend } }))?.capabilities.share_server_namespaces;
  return hasNamespaces ? (subnet.vlan ?? network?.facts.segmentationId ?? null) : null;
}

/** The caller holds the placement lock. */
export async function insertServer(
  site: Site,
  service: Pick<Service, 'backend' | 'host'>,
  subnet: Subnet,
  fields: Pick<ShareServer, 'projectId' | 'status'> &
    Partial<Pick<ShareServer, 'sourceId' | 'identifier' | 'isAutoDeletable' | 'address'>>,
): Promise<ShareServer> {
  if (!site.network)
    throw new StepFailed('no_address', {
      cause: 'Set standalone_network_plugin_gateway and standalone_network_plugin_mask.',
    });
  const id = randomUUID();
  const { facts } = site.network;
  const vlan = await vlanOn(site, service.backend, subnet);
  await subnet.update({ facts: { ...facts, networkType: vlan === null ? null : 'vlan', segmentationId: vlan } });
  const where = { backend: service.backend, host: service.host, networkId: subnet.networkId, subnetId: subnet.id };
  const address = fields.address ?? (await site.network.allocate(id, vlan));
  return ShareServer.create({ id, identifier: id, ...where, ...fields, address, vlan });
}

/** The one server of a subnet on a pool's backend. The caller holds the placement lock, so it is made only once. */
export async function serverFor(site: Site, networkId: string, pool: Candidate): Promise<ShareServer> {
  const { network, subnet } = await subnetFor(networkId, pool.zone);
  const service = { backend: backendOf(pool.name), host: pool.name.replace(/#.*/, '') };
  const existing = await ShareServer.findOne({
    where: { subnetId: subnet.id, backend: service.backend, status: ['creating', 'active'] },
    order: ['createdAt'],
  });
  return existing ?? insertServer(site, service, subnet, { projectId: network.projectId, status: 'creating' });
}
