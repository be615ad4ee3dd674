import { SecurityService } from '../../models/security-service.js';
import { ShareNetwork, Subnet } from '../../models/share-network.js';
import type { Version } from '../http/microversion.js';
import { changedAt, timestamp, type Viewer, when } from '../http/view.js';

function subnetFields({ neutronNetId, neutronSubnetId, facts }: Partial<Subnet>, version: Version): object {
  return {
    neutron_net_id: neutronNetId ?? null,
    neutron_subnet_id: neutronSubnetId ?? null,
    network_type: facts?.networkType ?? null,
    segmentation_id: facts?.segmentationId ?? null,
    cidr: facts?.cidr ?? null,
    ip_version: facts?.ipVersion ?? null,
    ...when(version >= 18, { gateway: facts?.gateway ?? null }),
    ...when(version >= 20, { mtu: facts?.mtu ?? null }),
  };
}

function subnetSummary(subnet: Subnet, { version }: Viewer): object {
  return {
    id: subnet.id,
    availability_zone: subnet.zone,
    created_at: timestamp(subnet.createdAt),
    updated_at: changedAt(subnet),
    ...subnetFields(subnet, version),
    ...when(version >= 78, { metadata: subnet.metadata }),
  };
}

export function subnetView(subnet: Subnet, network: ShareNetwork, viewer: Viewer): object {
  return { ...subnetSummary(subnet, viewer), share_network_id: network.id, share_network_name: network.name };
}

export function networkSummary({ id, name }: ShareNetwork): object {
  return { id, name };
}

export function networkView(network: ShareNetwork, viewer: Viewer): object {
  const { version } = viewer;
  return {
    ...networkSummary(network),
    description: network.description,
    project_id: network.projectId,
    created_at: timestamp(network.createdAt),
    updated_at: changedAt(network),
    ...(version >= 51
      ? { share_network_subnets: network.subnets.map((subnet) => subnetSummary(subnet, viewer)) }
      : subnetFields(network.subnets.find(({ zone }) => zone === null) ?? {}, version)),
    ...when(version < 26, { nova_net_id: null }),
    ...when(version >= 63, { status: network.status, security_service_update_support: false }),
    ...when(version >= 70, { network_allocation_update_support: false }),
  };
}

export function securityServiceSummary({ id, name, type }: SecurityService): object {
  return { id, name, type, status: 'new' };
}

export function securityServiceView(service: SecurityService, { version, actor }: Viewer): object {
  const keys = [
    'dns_ip',
    'server',
    'domain',
    'user',
    ...(version >= 44 ? (['ou'] as const) : []),
    ...(version >= 76 ? (['default_ad_site'] as const) : []),
  ] as const;
  return {
    ...securityServiceSummary(service),
    description: service.description,
    project_id: service.projectId,
    share_networks: service.networkIds,
    created_at: timestamp(service.createdAt),
    updated_at: changedAt(service),
    ...Object.fromEntries(keys.map((key) => [key, service.settings[key] ?? null])),
    password: service.passwordWith(actor.site.keyring),
  };
}
