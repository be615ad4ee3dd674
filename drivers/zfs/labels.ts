// A label is kept in user properties, in as many pieces as it takes. The first says how many, and is written last.
import { groupBy } from '../../domain/values.js';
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

export async function writeLabel(zfs: Zfs, name: ZfsName, label: string): Promise<void> {
  const [first, ...others] = label.match(new RegExp(`.{1,${PIECE_LENGTH}}`, 'g')) ?? [];
  for (const [index, piece] of others.entries()) await zfs.set(name, `${LABEL}.${index}`, piece);
  await zfs.set(name, LABEL, `${others.length}+${first ?? ''}`);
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
