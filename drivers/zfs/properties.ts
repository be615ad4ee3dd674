// The properties that travel with a dataset.
import type { Metadata } from '../../domain/values.js';
import type { Edition } from './listing.js';

/** They decide what the files mean, so they travel even if they were only inherited. */
const MEANING = ['acltype', 'aclinherit', 'aclmode', 'xattr', 'casesensitivity', 'normalization', 'utf8only'];
const TUNING = [
  'compression',
  'recordsize',
  'checksum',
  'dedup',
  'copies',
  'atime',
  'logbias',
  'primarycache',
  'secondarycache',
];
const SAFETY = ['exec', 'setuid', 'devices'];
const ONLY_IN_OPENZFS = ['relatime', 'sync', 'dnodesize', 'redundant_metadata', 'special_small_blocks', 'snapdir'];

/** What a dataset has if nobody has chosen otherwise. ZFS names no source for these. */
const UNCHOSEN: Metadata = { casesensitivity: 'sensitive', normalization: 'none', utf8only: 'off' };

const isUserProperty = (name: string): boolean => /^(?!shareflow:)[a-z0-9_.-]*:[a-z0-9_.:-]*$/.test(name);

/** Reads the output of `zfs get -Hp -o source,property,value all`. */
export function parseOwnProperties(output: string): Metadata {
  const rows = output.split('\n').map((line) => /^([^\t]*)\t([^\t]*)\t(.*)$/.exec(line) ?? []);
  const travelling = rows.filter(([, source = '', name = '', value]) => {
    if (MEANING.includes(name)) return !['default', 'temporary'].includes(source) && value !== UNCHOSEN[name];
    const isOwn = source === 'local' || source === 'received';
    return isOwn && ([...TUNING, ...SAFETY, ...ONLY_IN_OPENZFS].includes(name) || isUserProperty(name));
  });
  return Object.fromEntries(travelling.map(([, , name = '', value = '']) => [name, value]));
}

/** zfs-fuse lacks the newer properties, and takes the nearest of its own values for the others. */
export function propertiesFor(edition: Edition, properties: Metadata = {}): Metadata {
  if (edition === 'openzfs') return properties;
  const nearest = (name: string, value: string): string => {
    if (name === 'recordsize') return String(Math.min(Number(value), 128 * 1024));
    const isKnown = /^(on|off|lzjb|zle|gzip(-\d)?|fletcher\d|verify|sha256(,verify)?)$/.test(value);
    return ['compression', 'checksum', 'dedup'].includes(name) && !isKnown ? 'on' : value;
  };
  const known = Object.entries(properties).filter(
    ([name]) => [...TUNING, ...SAFETY, ...Object.keys(UNCHOSEN)].includes(name) || isUserProperty(name),
  );
  return Object.fromEntries(known.map(([name, value]) => [name, nearest(name, value)]));
}

/** A clone inherits from its parent, not from its origin. Without these, a view would hide ACLs and attributes. */
export function viewable(properties: Metadata = {}): Metadata {
  return Object.fromEntries(Object.entries(properties).filter(([name]) => ['acltype', 'xattr'].includes(name)));
}

/** A raw stream brings its own encryption. */
export function withoutKey(properties: Metadata): Metadata {
  const ofKey = ['encryption', 'keyformat', 'keylocation', 'pbkdf2iters'];
  return Object.fromEntries(Object.entries(properties).filter(([name]) => !ofKey.includes(name)));
}
