import { ZfsName } from './names.js';

/** The user properties that mark a dataset as ours, and as a project's. */
export const INSTANCE_MARK = 'shareflow:instance';
export const PROJECT_MARK = 'shareflow:project';

export const LISTED_PROPERTIES = [
  INSTANCE_MARK,
  ...['guid', 'createtxg', 'userrefs', 'used', 'referenced', 'available', 'compressratio', 'refquota'],
  ...['mounted', 'mountpoint', 'canmount', 'compression', 'dedup'],
];

export interface SnapshotInfo {
  name: ZfsName;
  /** A snapshot's identity: it is the same wherever the snapshot is received. */
  guid: string;
  held: boolean;
}

export interface DatasetInfo {
  name: ZfsName;
  /** The instance that it is marked with. A mark that is only inherited does not count. */
  instanceId: string | undefined;
  mounted: boolean;
  mountpoint: string;
  mountsItself: boolean;
  usedBytes: number;
  referencedBytes: number;
  availableBytes: number;
  compressRatio: number;
  refquota: number;
  compression: boolean;
  dedupe: boolean;
  /** Oldest first. */
  snapshots: SnapshotInfo[];
  hasChildren: boolean;
}

type Properties = Map<string, string>;

function nameOf(text: string): ZfsName[] {
  try {
    return [ZfsName.parse(text)];
  } catch {
    // Others may make names that we would not, such as ones with spaces. Those are never ours.
    return [];
  }
}

/** Reads the output of `zfs get -Hp -o name,property,value,source`. */
export function parseListing(output: string): DatasetInfo[] {
  const byName = new Map<string, Properties>();
  for (const line of output.split('\n')) {
    const [name = '', property, value = '', source] = line.split('\t');
    if (property === undefined) continue;
    const properties = byName.get(name) ?? new Map<string, string>();
    if (!property.includes(':') || source === 'local') properties.set(property, value);
    byName.set(name, properties);
  }
  const numberIn = (properties: Properties, property: string): number =>
    parseFloat(properties.get(property) ?? '') || 0;
  const entries = [...byName].sort(([, a], [, b]) => numberIn(a, 'createtxg') - numberIn(b, 'createtxg'));
  const parents = new Set(entries.map(([name]) => name.replace(/\/[^/]*$|^[^/]*$/, '')));

  const datasets = new Map<string, DatasetInfo>();
  for (const [text, properties] of entries) {
    for (const name of text.includes('@') ? [] : nameOf(text)) {
      datasets.set(text, {
        name,
        instanceId: properties.get(INSTANCE_MARK),
        mounted: properties.get('mounted') === 'yes',
        mountpoint: properties.get('mountpoint') ?? '',
        mountsItself: properties.get('canmount') === 'on',
        usedBytes: numberIn(properties, 'used'),
        referencedBytes: numberIn(properties, 'referenced'),
        availableBytes: numberIn(properties, 'available'),
        compressRatio: numberIn(properties, 'compressratio') || 1,
        refquota: numberIn(properties, 'refquota'),
        compression: properties.get('compression') !== 'off',
        dedupe: properties.get('dedup') !== 'off',
        snapshots: [],
        hasChildren: parents.has(text),
      });
    }
  }
  for (const [text, properties] of entries) {
    for (const name of text.includes('@') ? nameOf(text) : []) {
      const snapshot = { name, guid: properties.get('guid') ?? '', held: numberIn(properties, 'userrefs') > 0 };
      datasets.get(text.replace(/@.*/, ''))?.snapshots.push(snapshot);
    }
  }
  return [...datasets.values()];
}
