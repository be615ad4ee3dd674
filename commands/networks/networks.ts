import type { CreationAttributes } from 'sequelize';
import { Actor } from '../../domain/actor.js';
import { MAX_VLAN } from '../../domain/addresses.js';
import { asInvalid, Conflict, Forbidden, Invalid } from '../../domain/errors.js';
import { type Entry, untypedEntry } from '../../domain/quota.js';
import type { Metadata } from '../../domain/values.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareNetwork, Subnet } from '../../models/share-network.js';
import { ShareServer } from '../../models/share-server.js';
import { resolveZone } from '../pools/pools.js';
import { charge, settle } from '../quotas/ledger.js';
import { beginServerDeletion } from '../servers/lifecycle.js';
import { changeNetwork, subnetOf } from './load.js';

export interface SubnetFields {
  availability_zone?: string;
  neutron_net_id?: string | null;
  neutron_subnet_id?: string | null;
  metadata?: Metadata;
  network_type?: string;
  segmentation_id?: number;
}

export interface NetworkFields extends SubnetFields {
  name?: string | null;
  description?: string | null;
  created_at?: Date;
  cidr?: string;
  ip_version?: number;
}

const held = ({ projectId, userId }: ShareNetwork): Entry[] => [untypedEntry({ projectId, userId }, 'share_networks')];

/** From anyone else, a segmentation id only describes the network. */
function vlanOf(actor: Actor, { network_type: type = 'vlan', segmentation_id: id }: SubnetFields): number | null {
  const isVlan = type === 'vlan' && id !== undefined && id >= 1 && id <= MAX_VLAN;
  return isVlan && actor.may('share_network:set_vlan') ? id : null;
}

export async function describeSubnet({
  availability_zone,
  neutron_net_id,
  neutron_subnet_id,
  metadata,
}: SubnetFields): Promise<Omit<CreationAttributes<Subnet>, 'networkId'>> {
  if (Boolean(neutron_net_id) !== Boolean(neutron_subnet_id))
    throw new Invalid('Give both neutron_net_id and neutron_subnet_id, or neither.');
  const zone = availability_zone ? await resolveZone(availability_zone).catch(asInvalid) : null;
  return { zone, neutronNetId: neutron_net_id, neutronSubnetId: neutron_subnet_id, metadata };
}

export function createNetwork(actor: Actor, fields: NetworkFields): Promise<ShareNetwork> {
  const { name, description, created_at: createdAt = new Date(), cidr } = fields;
  const facts = {
    cidr,
    networkType: fields.network_type,
    segmentationId: fields.segmentation_id,
    ipVersion: fields.ip_version,
  };
  return transaction(async () => {
    const network = await ShareNetwork.create(
      { projectId: actor.projectId, userId: actor.userId, name, description, createdAt, updatedAt: createdAt },
      { silent: true },
    );
    const subnet = { ...(await describeSubnet(fields)), facts, vlan: vlanOf(actor, fields) };
    network.subnets = [await Subnet.create({ ...subnet, networkId: network.id })];
    await charge(actor, { after: held(network) });
    return network;
  });
}

export function serversOf(where: { networkId: string } | { subnetId: string }): Promise<ShareServer[]> {
  return ShareServer.findAll({ where });
}

export function updateNetwork(
  actor: Actor,
  id: string,
  { name, description, neutron_net_id, neutron_subnet_id }: NetworkFields,
): Promise<ShareNetwork> {
  return changeNetwork(actor, id, async (network) => {
    if ((neutron_net_id ?? neutron_subnet_id) !== undefined) {
      if ((await serversOf({ networkId: network.id })).length > 0)
        throw new Forbidden('Only the name and the description of a network with share servers can change.');
      const subnet = network.subnets.find(({ zone }) => zone === null);
      if (!subnet) throw new Invalid(`Share network ${id} has no default subnet.`);
      await subnet.update({ neutronNetId: neutron_net_id, neutronSubnetId: neutron_subnet_id });
    }
    return network.update({ name, description });
  });
}

/** Its servers lose it, and are then removed by operations of their own. */
async function retireSubnet(actor: Actor, subnet: Subnet): Promise<void> {
  await lockUntilCommit('placement');
  for (const server of await serversOf({ subnetId: subnet.id })) {
    if (!server.isAutoDeletable)
      throw new Conflict(`Share server ${server.id} may hold shares that are not managed. Delete it first.`);
    if (server.status !== 'deleting') await beginServerDeletion(actor, server);
  }
  await subnet.destroy();
}

export function deleteNetwork(actor: Actor, id: string): Promise<void> {
  return changeNetwork(actor, id, async (network) => {
    const where = { networkId: network.id };
    const users = (await ShareInstance.count({ where })) + (await ShareGroup.count({ where }));
    if (users > 0) throw new Conflict(`Share network ${id} is still used by shares or share groups.`);
    if (network.subnets.length > 1)
      throw new Conflict(`Share network ${id} has several subnets. Delete all but one first.`);
    for (const subnet of network.subnets) await retireSubnet(actor, subnet);
    await network.destroy();
    await settle({ before: held(network) });
  });
}

/** A zone may have several subnets only from microversion 2.70, and then no server can serve it. */
export function addSubnet(
  actor: Actor,
  id: string,
  fields: SubnetFields,
  severalPerZone: boolean,
): Promise<[Subnet, ShareNetwork]> {
  return changeNetwork(actor, id, async (network) => {
    const subnet = await describeSubnet(fields);
    const same = network.subnets.filter(({ zone }) => zone === subnet.zone);
    if (same.length > 0 && !severalPerZone)
      throw new Conflict(`Share network ${id} has a subnet for that zone already.`);
    if (await isZoneServed(network, subnet.zone ?? null))
      throw new Invalid('A share server uses the subnet of that zone, and cannot join a second one.');
    const vlan = vlanOf(actor, fields);
    const facts = vlan === null ? null : { networkType: 'vlan', segmentationId: vlan };
    return [await Subnet.create({ ...subnet, vlan, facts, networkId: network.id }), network];
  });
}

export async function isZoneServed(network: ShareNetwork, zone: string | null): Promise<boolean> {
  const subnetId = network.subnets.filter((subnet) => subnet.zone === zone).map(({ id }) => id);
  return (await ShareServer.count({ where: { subnetId } })) > 0;
}

export function deleteSubnet(actor: Actor, id: string, subnetId: string): Promise<void> {
  return changeNetwork(actor, id, (network) => retireSubnet(actor, subnetOf(network, subnetId)));
}
