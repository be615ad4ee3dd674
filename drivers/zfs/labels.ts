// A label is kept in user properties, in as many pieces as it takes. The first says how many, and is written last.
import { groupBy, type Metadata } from '../../domain/values.js';
import { INSTANCE_MARK } from './listing.js';
import type { ZfsName } from './names.js';
import type { Zfs } from './zfs.js';

const LABEL = 'shareflow:label';
const PIECE_LENGTH = 4000;

export interface Labelled {
  /** Of a dataset or a snapshot. */
  name: string;
  label: string;
  instanceId: string | undefined;
  /** All of its own properties. */
  properties: Map<string, string>;
}

/** In the order in which they are to be set. */
export function labelProperties(label: string): Metadata {
  const [first = '', ...others] = label.match(new RegExp(`.{1,${PIECE_LENGTH}}`, 'g')) ?? [];
  const pieces = Object.fromEntries(others.map((piece, index) => [`${LABEL}.${index}`, piece]));
  return { ...pieces, [LABEL]: `${others.length}+${first}` };
}

export async function writeLabel(zfs: Zfs, name: ZfsName, label: string): Promise<void> {
  for (const [property, piece] of Object.entries(labelProperties(label))) await zfs.set(name, property, piece);
}

export async function removeLabel(zfs: Zfs, name: ZfsName): Promise<void> {
  const own = await zfs.run(['zfs', 'get', '-H', '-s', 'local', '-o', 'property', 'all', name.text]);
  for (const property of own.split('\n')) if (property.startsWith(LABEL)) await zfs.inherit(name, property);
}

export async function readLabels(zfs: Zfs, root: ZfsName): Promise<Labelled[]> {
  const output = await zfs.run(['zfs', 'get', '-Hpr', '-s', 'local', '-o', 'name,property,value', 'all', root.text]);
  const rows = output.split('\n').map((line) => line.split('\t'));
  return [...groupBy(rows, ([name = '']) => name)].flatMap(([name, own]) => {
    const properties = new Map(own.map(([, property = '', value = '']) => [property, value]));
    const [, count, first] = /^(\d{1,4})\+(.*)/.exec(properties.get(LABEL) ?? '') ?? [];
    if (first === undefined) return [];
    const others = Array.from({ length: Number(count) }, (_, index) => properties.get(`${LABEL}.${index}`));
    return { name, label: [first, ...others].join(''), instanceId: properties.get(INSTANCE_MARK), properties };
  });
}
