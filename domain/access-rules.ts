import ipaddr from 'ipaddr.js';
import type { Account } from './smb.js';

export const MAX_RULES_PER_SHARE = 1000;

export type AccessLevel = 'rw' | 'ro';
export type RuleState = 'queued_to_apply' | 'active' | 'error' | 'queued_to_deny';
export type RulesStatus = 'active' | 'syncing' | 'error';

export const QUEUED_STATES: RuleState[] = ['queued_to_apply', 'queued_to_deny'];

/** What an export lets one address, network or user do. */
export interface Grant {
  id: string;
  accessTo: string;
  accessLevel: AccessLevel;
  /** Present for a user. One without an account is a user or a group of the server's domain. */
  user?: { account?: Account };
}

export interface Network {
  address: ipaddr.IPv4 | ipaddr.IPv6;
  prefix: number;
  /** The prefix of a single address: 32 or 128. */
  width: number;
}

/** Reads an address or CIDR strictly: no octal, short forms, zone ids or host bits, which programs read differently. */
export function parseNetwork(text: string): Network | undefined {
  const [, host = '', length] = /^([0-9a-f:.]+)(?:\/(0|[1-9]\d{0,2}))?$/i.exec(text) ?? [];
  const family = ipaddr.IPv4.isValidFourPartDecimal(host) ? ipaddr.IPv4 : ipaddr.IPv6;
  if (!family.isValid(host)) return undefined;
  const address = family.parse(host);
  const width = address.toByteArray().length * 8;
  const prefix = length === undefined ? width : Number(length);
  if (prefix > width) return undefined;
  const first = family.networkAddressFromCIDR(`${host}/${prefix}`);
  return first.toString() === address.toString() ? { address, prefix, width } : undefined;
}

/** Every address, for NFS servers, which do not read a /0 so. */
export function halvesOfAll(width: number): string[] {
  return width === 32 ? ['0.0.0.0/1', '128.0.0.0/1'] : ['::/1', '8000::/1'];
}

/** One spelling for all the ways to write a network, so that duplicates can be told. */
export function canonicalTarget(accessTo: string): string {
  const network = parseNetwork(accessTo);
  return network ? `${network.address.toString()}/${network.prefix}` : accessTo;
}

export function rulesStatusOf(states: RuleState[]): RulesStatus {
  if (states.some((state) => QUEUED_STATES.includes(state))) return 'syncing';
  return states.includes('error') ? 'error' : 'active';
}
