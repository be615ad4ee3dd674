// How a share's rules combine: a user rule says who, ip rules say from where, and the lower level counts.
import { md4 } from 'js-md4';
import { type AccessLevel, canonicalTarget, type Grant, halvesOfAll, parseNetwork } from '../../domain/access-rules.js';
import type { Keyring } from '../../domain/keyring.js';
import { loginOf } from '../../domain/smb.js';
import { sum } from '../../domain/values.js';
import type { Export } from '../exporters/exporter.js';

/** Where `ip` rules have both levels, the addresses of one level are listed one by one. */
const MAX_LISTED_ADDRESSES = 1024;
/** As on Windows, no file's ACL or owner keeps this user out. */
const ADMINISTRATOR = 'administrator';
/** Without any valid user, Samba would admit all. */
const NOBODY = 'S-1-0-0';

/** What program.py is told of an export. */
export interface SambaExport {
  name: string;
  directory: string;
  held: boolean;
  encrypted: boolean;
  accounts: { name: string; login: string; uid: number; hash: string; address: string; level: AccessLevel }[];
  domainNames: { name: string; level: AccessLevel }[];
  networks: { cidr: string; level: AccessLevel }[];
  /** The clients whose level is not the one that `settings` have. */
  exceptions: { cidrs: string[]; level: AccessLevel; setting: string };
  settings: string[];
}

function addressCount({ user, accessTo }: Grant): number {
  const network = user ? undefined : parseNetwork(accessTo);
  return network ? 2 ** (network.width - network.prefix) : 0;
}

/** Of grants that do not fit together, the earlier ones stay. */
export function withinLimits<One extends Grant>(grants: One[]): One[] {
  let counts = { rw: 0, ro: 0 };
  return grants.filter((grant) => {
    const next = { ...counts, [grant.accessLevel]: counts[grant.accessLevel] + addressCount(grant) };
    if (Math.min(next.rw, next.ro) > MAX_LISTED_ADDRESSES) return false;
    counts = next;
    return true;
  });
}

const ntHashOf = (password: string): string => md4.hex(Buffer.from(password, 'utf16le')).toUpperCase();

function hostsOf(cidr: string): string[] {
  const network = parseNetwork(cidr);
  return network?.prefix === 0 ? halvesOfAll(network.width) : [cidr];
}

export interface Terms {
  /** Where the share's clients connect. */
  address: string;
  encrypted: boolean;
  keyring: Keyring;
}

export function sambaExportOf({ name, directory, grants: given }: Export, terms: Terms): SambaExport {
  const { address, encrypted, keyring } = terms;
  const grants = given.toSorted((one, other) => one.id.localeCompare(other.id));
  const accounts = grants.flatMap(({ user, accessTo, accessLevel: level }) => {
    const password = keyring.open(user?.account?.sealedKey ?? null);
    if (!user?.account || password === undefined) return [];
    const { uid } = user.account;
    return {
      name: accessTo.toLowerCase(),
      login: loginOf(accessTo, uid),
      uid,
      hash: ntHashOf(password),
      address,
      level,
    };
  });
  const domainNames = grants.flatMap(({ user, accessTo, accessLevel: level }) =>
    user && !user.account ? { name: accessTo.toLowerCase(), level } : [],
  );
  const ips = grants.filter(({ user }) => !user);
  const networks = ips.map(({ accessTo, accessLevel: level }) => ({ cidr: canonicalTarget(accessTo), level }));

  const users = [
    ...accounts.map((account) => ({ ...account, entry: account.login })),
    ...domainNames.map((one) => ({ ...one, entry: `"${one.name}" +"${one.name}"` })),
  ];
  const listOf = (some: typeof users): string => some.map(({ entry }) => entry).join(' ');
  const writeList = { rw: `write list = ${listOf(users.filter(({ level }) => level === 'rw'))}`, ro: 'write list =' };
  const countOf = (level: AccessLevel): number => sum(ips.filter((ip) => ip.accessLevel === level).map(addressCount));
  const [usual, rare] = countOf('rw') < countOf('ro') ? (['ro', 'rw'] as const) : (['rw', 'ro'] as const);
  const cidrs = networks.flatMap(({ cidr, level }) => (level === rare ? cidr : []));
  const hosts = networks.flatMap(({ cidr }) => hostsOf(cidr));
  return {
    ...{ name, directory, encrypted, accounts, domainNames, networks },
    held: grants.some(({ held }) => held),
    exceptions: { cidrs, level: rare, setting: writeList[rare] },
    settings: [
      `valid users = ${listOf(users) || NOBODY}`,
      `admin users = ${listOf(users.filter((user) => user.name === ADMINISTRATOR))}`,
      writeList[usual],
      // Samba admits loopback unless it is denied.
      ...(hosts.length > 0 ? [`hosts allow = ${hosts.join(' ')}`, 'hosts deny = ALL'] : []),
      ...(encrypted ? ['server smb encrypt = required'] : []),
    ],
  };
}
