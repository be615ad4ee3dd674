import ipaddr from 'ipaddr.js';
import { type Grant, halvesOfAll, parseNetwork } from '../../domain/access-rules.js';
import type { Export } from './exporter.js';

/** How long Ganesha trusts its cache. By default it would hide a restored file for a minute. */
export const ATTRIBUTE_SECONDS = 1;

/** Ganesha's parser reads a prefix of one or two digits, so longer IPv6 ones are spelt out address by address. */
const LONGEST_PREFIX = 99;
const MAX_SPELT_OUT_BITS = 8;

/** The client list for a rule, if Ganesha can express it. It is built from the parsed address, never from the text. */
export function clientsOf({ accessTo }: Grant): string[] | undefined {
  const network = parseNetwork(accessTo);
  if (!network) return undefined;
  const { address, prefix, width } = network;
  const text = address.toNormalizedString();
  // It knows no /0, and takes a bare 0.0.0.0 to mean everyone.
  if (prefix === 0) return halvesOfAll(width);
  if (prefix <= LONGEST_PREFIX) return [`${text}/${prefix}`];
  if (width - prefix > MAX_SPELT_OUT_BITS) return undefined;
  const bytes = address.toByteArray();
  return Array.from({ length: 2 ** (width - prefix) }, (_, host) =>
    ipaddr.fromByteArray(bytes.with(-1, (bytes.at(-1) ?? 0) + host)).toNormalizedString(),
  );
}

export function quoted(path: string): string {
  if (/["\\\p{Cc}]/u.test(path)) throw new RangeError(`Ganesha cannot be given the path ${JSON.stringify(path)}.`);
  return `"${path}"`;
}

export function pseudoPathOf(name: string): string {
  return `/shares/${name}`;
}

/** An EXPORT block without its id. The first CLIENT that matches wins, so narrower networks come first. */
export function exportBody({ name, directory, grants }: Export): string {
  const prefixOf = (grant: Grant): number => parseNetwork(grant.accessTo)?.prefix ?? 0;
  const clients = grants
    .filter((grant) => clientsOf(grant))
    .toSorted((a, b) => prefixOf(b) - prefixOf(a) || a.id.localeCompare(b.id))
    .map(
      (grant) =>
        `  CLIENT { Clients = ${(clientsOf(grant) ?? []).join(', ')}; Access_Type = ${grant.accessLevel.toUpperCase()}; }`,
    );
  return [
    `  Path = ${quoted(directory)};`,
    `  Pseudo = ${quoted(pseudoPathOf(name))};`,
    '  Access_Type = None; Squash = No_Root_Squash; SecType = sys; Protocols = 3, 4;',
    `  Attr_Expiration_Time = ${ATTRIBUTE_SECONDS};`,
    '  FSAL { Name = VFS; }',
    ...clients,
  ].join('\n');
}

export function exportBlock(served: Export, exportId: number, fsid: string | null): string {
  const halves = fsid
    ?.replaceAll('-', '')
    .match(/.{16}/g)
    ?.map((hex) => BigInt(`0x${hex}`));
  const identity = `Export_Id = ${exportId};${halves ? ` Filesystem_Id = ${halves.join('.')};` : ''}`;
  return `EXPORT { ${identity}\n${exportBody(served)}\n}`;
}

export function directoryIn(block: string): string | undefined {
  return /^ {2}Path = "(.*)";$/m.exec(block)?.[1];
}
