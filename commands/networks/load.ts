import { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import { findByUuid } from '../../models/columns.js';
import { ShareNetwork, Subnet } from '../../models/share-network.js';
import { changing } from '../changing.js';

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
