import { Invalid } from './errors.js';
import { ENCRYPTION_SPEC } from './smb.js';
import { type Metadata, own, parseBoolean, splitList } from './values.js';

export type Capability = string | number | boolean | null;
/** A list means that the pool can provide any of its values. */
export type Capabilities = Record<string, Capability | Capability[]>;

const BOOLEAN_SPECS = [
  'driver_handles_share_servers',
  'snapshot_support',
  'create_share_from_snapshot_support',
  'revert_to_snapshot_support',
  'mount_snapshot_support',
  'mount_point_name_support',
  'snapshot_inherit_share_access_support',
];
const MIN_SIZE = 'provisioning:min_share_size';
const MAX_SIZE = 'provisioning:max_share_size';

export const TENANT_VISIBLE_SPECS = [...BOOLEAN_SPECS, 'replication_type', 'availability_zones', MIN_SIZE, MAX_SIZE];

/** What a share may do. It is fixed when the share gets its type, so later changes to the type do not reach it. */
export interface ShareFeatures {
  snapshots: boolean;
  createFromSnapshot: boolean;
  revertToSnapshot: boolean;
  mountSnapshot: boolean;
  snapshotInheritsAccess: boolean;
  replicationType: string | null;
}

export function booleanSpec(value: string | undefined): boolean | undefined {
  return value === undefined ? undefined : parseBoolean(value.replace(/^\s*<is>/i, ''));
}

export function isThin(specs: Metadata): boolean {
  return booleanSpec(specs.thin_provisioning ?? specs['capabilities:thin_provisioning']) ?? true;
}

export function featuresOf(specs: Metadata): ShareFeatures {
  const has = (name: string): boolean => booleanSpec(specs[name]) ?? false;
  return {
    snapshots: has('snapshot_support'),
    createFromSnapshot: has('create_share_from_snapshot_support'),
    revertToSnapshot: has('revert_to_snapshot_support'),
    mountSnapshot: has('mount_snapshot_support'),
    snapshotInheritsAccess: has('snapshot_inherit_share_access_support'),
    replicationType: specs.replication_type ?? null,
  };
}

export function requireValidSpecs(specs: Metadata): Metadata {
  const refuse = (name: string, need: string): never => {
    throw new Invalid(`The extra spec ${name} must be ${need}.`);
  };
  if (specs.driver_handles_share_servers === undefined) refuse('driver_handles_share_servers', 'given');
  for (const [name, value] of Object.entries(specs)) {
    if ([...BOOLEAN_SPECS, ENCRYPTION_SPEC].includes(name) && booleanSpec(value) === undefined)
      refuse(name, 'True or False');
    if ([MIN_SIZE, MAX_SIZE].includes(name) && !/^[1-9]\d*$/.test(value)) refuse(name, 'a positive whole number');
  }
  if (!['writable', 'readable', 'dr', undefined].includes(specs.replication_type)) {
    refuse('replication_type', 'writable, readable or dr');
  }
  if (specs.availability_zones?.split(',').some((zone) => !zone.trim())) {
    refuse('availability_zones', 'zone names with commas between them');
  }
  const zones = zonesOf(specs);
  return zones ? { ...specs, availability_zones: zones.join(',') } : specs;
}

/** The zones that a type is confined to, if it is. */
export function zonesOf(specs: Metadata): string[] | undefined {
  return specs.availability_zones === undefined ? undefined : splitList(specs.availability_zones);
}

export function requireZoneAllowed(specs: Metadata, zone: string): void {
  if (zonesOf(specs)?.includes(zone) === false) {
    throw new Invalid(`The share type is not offered in the availability zone ${zone}.`);
  }
}

export function requireSizeAllowed(specs: Metadata, size: number): void {
  const [min, max] = [Number(specs[MIN_SIZE] ?? 1), Number(specs[MAX_SIZE] ?? Infinity)];
  if (size < min) throw new Invalid(`The share type needs a size of at least ${min} GiB.`);
  if (size > max) throw new Invalid(`The share type allows a size of at most ${max} GiB.`);
}

const OPERATORS: Record<string, (actual: string, wanted: string) => boolean> = {
  '=': (actual, wanted) => Number(actual) >= Number(wanted),
  '==': (actual, wanted) => Number(actual) === Number(wanted),
  '!=': (actual, wanted) => Number(actual) !== Number(wanted),
  '>=': (actual, wanted) => Number(actual) >= Number(wanted),
  '<=': (actual, wanted) => Number(actual) <= Number(wanted),
  's==': (actual, wanted) => actual === wanted,
  's!=': (actual, wanted) => actual !== wanted,
  's<': (actual, wanted) => actual < wanted,
  's<=': (actual, wanted) => actual <= wanted,
  's>': (actual, wanted) => actual > wanted,
  's>=': (actual, wanted) => actual >= wanted,
  '<in>': (actual, wanted) => actual.includes(wanted),
  '<is>': (actual, wanted) => (parseBoolean(actual) ?? false) === (parseBoolean(wanted) ?? false),
  '<or>': (actual, wanted) => wanted.split(' <or> ').includes(actual),
};

function satisfies(capability: Capability, requirement: string): boolean {
  if (capability === null) return false;
  const actual = String(capability).toLowerCase();
  const [first = '', ...rest] = requirement.toLowerCase().trim().split(/\s+/);
  const operator = own(OPERATORS, first);
  if (operator) return rest.length > 0 && operator(actual, rest.join(' '));
  if (typeof capability === 'boolean') return capability === parseBoolean(requirement);
  return actual === requirement.toLowerCase().trim();
}

/** A pool that has both reports `NFS_CIFS`. */
export function protocolsOf({ storage_protocol: protocols }: Capabilities): string[] {
  return typeof protocols === 'string' ? protocols.split('_') : [];
}

/** The first extra spec that a pool does not meet. Specs scoped to a driver (`vendor:key`) are not requirements. */
export function unmetSpec(specs: Metadata, capabilities: Capabilities): string | undefined {
  return Object.entries(specs).find(([key, requirement]) => {
    const name = key.replace(/^capabilities:/, '');
    if (name.includes(':') || ['availability_zones', 'default_qos_type'].includes(name)) return false;
    // Not needing a feature is no reason to avoid a pool that has it.
    if (name.endsWith('_support') && booleanSpec(requirement) === false) return false;
    const offered = [own(capabilities, name) ?? null, name === 'storage_protocol' ? protocolsOf(capabilities) : []];
    return !offered.flat().some((capability) => satisfies(capability, requirement));
  })?.[0];
}
