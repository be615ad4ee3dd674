import ipaddr from 'ipaddr.js';

/** What a network plugin knows about the network that share servers join. */
export interface NetworkFacts {
  cidr: string;
  gateway: string;
  ipVersion: 4;
  networkType: string | null;
  segmentationId: number | null;
  mtu: number;
}

/**
 * Gives share servers their addresses. The calls run in the transaction that makes, moves or removes the server, and must be
 * repeatable: a plugin that asks Neutron for ports would name them after the server.
 */
export interface NetworkPlugin {
  readonly facts: NetworkFacts;
  /** Each VLAN has all the addresses. */
  allocate(serverId: string, vlan: number | null): Promise<string>;
  handOver(serverId: string, heirId: string): Promise<void>;
  release(serverId: string): Promise<void>;
}

export const MAX_VLAN = 4094;

const toNumber = (ip: string): number =>
  ipaddr.IPv4.parse(ip).octets.reduce((number, octet) => number * 256 + octet, 0);
const toText = (number: number): string => [24, 16, 8, 0].map((shift) => (number >>> shift) & 255).join('.');

/** Reads a prefix length or a netmask, if it leaves room for addresses. */
export function prefixOf(mask: string): number | undefined {
  const prefix = ipaddr.IPv4.isValidFourPartDecimal(mask)
    ? ipaddr.IPv4.parse(mask).prefixLengthFromSubnetMask()
    : Number(mask);
  return prefix !== null && Number.isInteger(prefix) && prefix >= 1 && prefix <= 30 ? prefix : undefined;
}

export function cidrOf(gateway: string, prefix: number): string {
  return `${ipaddr.IPv4.networkAddressFromCIDR(`${gateway}/${String(prefix)}`).toString()}/${String(prefix)}`;
}

/** The network's usable addresses in order, within `ranges` (`FIRST-LAST`, or single addresses) if there are any. */
export function* addressesIn(
  { cidr, gateway }: Pick<NetworkFacts, 'cidr' | 'gateway'>,
  ranges: string[],
): Generator<string> {
  const [low, high] = [ipaddr.IPv4.networkAddressFromCIDR(cidr), ipaddr.IPv4.broadcastAddressFromCIDR(cidr)].map(
    (edge) => toNumber(edge.toString()),
  );
  const bounds =
    ranges.length > 0 ? ranges.map((range) => range.split('-').map((ip) => toNumber(ip.trim()))) : [[low, high]];
  for (const [first = 0, last = first] of bounds) {
    for (let number = Math.max(first, (low ?? 0) + 1); number <= Math.min(last, (high ?? 0) - 1); number++) {
      if (toText(number) !== gateway) yield toText(number);
    }
  }
}

/** People name Keystone with or without its version. */
export const versionedUrl = (url: string): string => url.replace(/(\/v3)?\/*$/, '/v3');
