import { isNamedByUs } from '../../domain/backups.js';
import { ZfsName } from './names.js';

export type Edition = 'openzfs' | 'zfs-fuse';

/** The user properties that mark a dataset as ours, and as a project's. */
export const INSTANCE_MARK = 'shareflow:instance';
export const PROJECT_MARK = 'shareflow:project';

/** On what we have let go of, or set aside. On a share's dataset, its value is the path that it was exported at. */
export const RELEASED_MARK = 'shareflow:released';

export const SET_ASIDE = 'set aside';

/** On our copy of another program's snapshot. */
export const COPY_MARK = 'shareflow:copy';

export const LISTED_PROPERTIES = [
  ...[INSTANCE_MARK, PROJECT_MARK, RELEASED_MARK, COPY_MARK],
  ...['origin', 'defer_destroy', 'quota', 'readonly', 'sharenfs'],
  ...['guid', 'createtxg', 'userrefs', 'used', 'referenced', 'available', 'compressratio', 'refquota'],
  ...['mounted', 'mountpoint', 'canmount', 'compression', 'dedup'],
];

export const OPENZFS_PROPERTIES = ['receive_resume_token', 'keystatus'];

export interface SnapshotInfo {
  name: ZfsName;
  /** A snapshot's identity: it is the same wherever the snapshot is received. */
  guid: string;
  held: boolean;
  released: boolean;
  /** Another program took it, on this very dataset. */
  foreign: boolean;
  /** It goes by itself with its last hold or clone. */
  doomed: boolean;
}

export interface DatasetInfo {
  name: ZfsName;
  /** The instance that it is marked with. A mark that is only inherited does not count. */
  instanceId: string | undefined;
  projectId: string | undefined;
  releasedAs: string | undefined;
  /** The snapshot that it is a clone of. */
  origin: string | undefined;
  resumeToken: string | undefined;
  /** Absent unless it is encrypted. */
  key: 'loaded' | 'locked' | undefined;
  readOnly: boolean;
  sharedByZfs: boolean;
  sharenfs: string;
  quota: number;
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

const KEY_STATES: Record<string, DatasetInfo['key']> = { available: 'loaded', unavailable: 'locked' };

type Properties = Map<string, string>;

export function nameOf(text: string): ZfsName[] {
  try {
    return [ZfsName.parse(text)];
  } catch {
    // Others may make names that we would not, such as datasets with spaces. Those are never ours.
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
        projectId: properties.get(PROJECT_MARK),
        releasedAs: properties.get(RELEASED_MARK),
        origin: /.*@.*/.exec(properties.get('origin') ?? '')?.[0],
        resumeToken: /^\w[\w-]+$/.exec(properties.get('receive_resume_token') ?? '')?.[0],
        key: KEY_STATES[properties.get('keystatus') ?? ''],
        readOnly: properties.get('readonly') === 'on',
        sharedByZfs: properties.get('sharenfs') !== 'off',
        sharenfs: properties.get('sharenfs') ?? 'off',
        quota: numberIn(properties, 'quota'),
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
      const snapshot = {
        name,
        guid: properties.get('guid') ?? '',
        held: numberIn(properties, 'userrefs') > 0,
        released: properties.has(RELEASED_MARK),
        foreign: !isNamedByUs(name.snapshotName ?? '') && !properties.has(COPY_MARK),
        doomed: properties.get('defer_destroy') === 'on',
      };
      datasets.get(text.replace(/@.*/, ''))?.snapshots.push(snapshot);
    }
  }
  return [...datasets.values()];
}
