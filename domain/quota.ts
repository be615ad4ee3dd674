import { Invalid, OverQuota } from './errors.js';
import { sum } from './values.js';

export const UNLIMITED = -1;

export const QUOTA_RESOURCES = [
  'shares',
  'gigabytes',
  'snapshots',
  'snapshot_gigabytes',
  'share_networks',
  'share_groups',
  'share_group_snapshots',
  'share_replicas',
  'replica_gigabytes',
  'per_share_gigabytes',
  'backups',
  'backup_gigabytes',
  'encryption_keys',
] as const;
export type QuotaResource = (typeof QUOTA_RESOURCES)[number];
export type QuotaLimits = Record<QuotaResource, number>;

/** These belong to no share type, so a share type has no limit for them. */
export const UNTYPED_RESOURCES: QuotaResource[] = ['share_networks', 'share_groups', 'share_group_snapshots'];

/** Who a resource is counted against. */
export interface Account {
  projectId: string;
  userId: string;
  shareTypeId: string;
}

/** One line of the ledger. A refund is negative. */
export interface Entry extends Account {
  resource: QuotaResource;
  amount: number;
}

export interface ReservedEntry extends Entry {
  operationId: string;
}

/** A project, or one user or one share type within it. */
export interface Scope {
  projectId: string;
  userId?: string;
  shareTypeId?: string;
}

export interface Limit {
  projectId: string;
  userId: string | null;
  shareTypeId: string | null;
  resource: QuotaResource;
  hardLimit: number;
}

/** All that is known about the quota of some projects. */
export interface Books {
  defaults: QuotaLimits;
  limits: Limit[];
  usage: Entry[];
  reservations: ReservedEntry[];
}

export interface Standing {
  limit: number;
  inUse: number;
  reserved: number;
}

export function shareEntries(account: Account, size: number, replicas: number): Entry[] {
  const entry = (resource: QuotaResource, amount: number): Entry => ({ ...account, resource, amount });
  // A share that is being taken over has no size, and counts for nothing, until its storage has been found.
  if (size === 0) return [];
  return [
    entry('shares', 1),
    entry('gigabytes', size),
    entry('share_replicas', replicas),
    entry('replica_gigabytes', replicas * size),
  ];
}

export function untypedEntry(owner: Omit<Account, 'shareTypeId'>, resource: QuotaResource): Entry {
  return { ...owner, shareTypeId: '', resource, amount: 1 };
}

export function snapshotEntries(account: Account, size: number): Entry[] {
  return [
    { ...account, resource: 'snapshots', amount: 1 },
    { ...account, resource: 'snapshot_gigabytes', amount: size },
  ];
}

export function backupEntries({ projectId, userId, shareTypeId, size }: Account & { size: number }): Entry[] {
  return [
    { projectId, userId, shareTypeId, resource: 'backups', amount: 1 },
    { projectId, userId, shareTypeId, resource: 'backup_gigabytes', amount: size },
  ];
}

/** The entries that turn the holdings `before` into `after`: one per account and resource, and none of zero. */
export function difference(before: Entry[], after: Entry[]): Entry[] {
  const merged = new Map<string, Entry>();
  for (const entry of [...before.map((held) => ({ ...held, amount: -held.amount })), ...after]) {
    const key = JSON.stringify([entry.projectId, entry.userId, entry.shareTypeId, entry.resource]);
    merged.set(key, { ...entry, amount: entry.amount + (merged.get(key)?.amount ?? 0) });
  }
  return [...merged.values()].filter((entry) => entry.amount !== 0);
}

function net(entries: Entry[], scope: Scope, resource: QuotaResource): number {
  const counts = (entry: Entry): boolean =>
    entry.resource === resource &&
    entry.projectId === scope.projectId &&
    entry.userId === (scope.userId ?? entry.userId) &&
    entry.shareTypeId === (scope.shareTypeId ?? entry.shareTypeId);
  return sum(entries.filter(counts).map((entry) => entry.amount));
}

function limitOf(books: Books, scope: Scope, resource: QuotaResource): number {
  const setFor = ({ projectId, userId, shareTypeId }: Scope): number | undefined =>
    books.limits.find(
      (limit) =>
        limit.resource === resource &&
        limit.projectId === projectId &&
        limit.userId === (userId ?? null) &&
        limit.shareTypeId === (shareTypeId ?? null),
    )?.hardLimit;
  return setFor(scope) ?? setFor({ projectId: scope.projectId }) ?? books.defaults[resource];
}

export function standingOf(books: Books, scope: Scope, resource: QuotaResource): Standing {
  // What an operation will give back is not free yet, so only its net growth counts.
  const operations = new Set(books.reservations.map((entry) => entry.operationId));
  const growth = [...operations].map((id) => {
    const entries = books.reservations.filter((entry) => entry.operationId === id);
    return Math.max(0, net(entries, scope, resource));
  });
  return { limit: limitOf(books, scope, resource), inUse: net(books.usage, scope, resource), reserved: sum(growth) };
}

function scopesOf({ projectId, userId, shareTypeId }: Account): Scope[] {
  return [{ projectId }, { projectId, userId }, ...(shareTypeId ? [{ projectId, shareTypeId }] : [])];
}

function describe({ projectId, userId, shareTypeId }: Scope): string {
  if (userId) return `user ${userId} in project ${projectId}`;
  return shareTypeId ? `share type ${shareTypeId} in project ${projectId}` : `project ${projectId}`;
}

export function requireRoom(books: Books, entries: Entry[]): void {
  for (const entry of entries) {
    for (const scope of scopesOf(entry)) {
      const requested = net(entries, scope, entry.resource);
      const { limit, inUse, reserved } = standingOf(books, scope, entry.resource);
      if (requested > 0 && limit !== UNLIMITED && inUse + reserved + requested > limit) {
        throw new OverQuota(
          entry.resource,
          `${describe(scope)}: the limit is ${limit}, ` +
            `${inUse} in use, ${reserved} reserved, and ${requested} more requested.`,
        );
      }
    }
  }
}

export function requireShareSizeWithinQuota(books: Books, account: Account, size: number): void {
  for (const scope of scopesOf(account)) {
    const limit = limitOf(books, scope, 'per_share_gigabytes');
    if (limit !== UNLIMITED && size > limit) {
      throw new OverQuota('per_share_gigabytes', `${describe(scope)}: the limit is ${limit}, and ${size} requested.`);
    }
  }
}

/** A limit covers what is used and what was handed on to users, and stays within its project's. */
export function requireSettable(books: Books, scope: Scope, resource: QuotaResource, value: number): void {
  const { inUse, reserved } = standingOf(books, scope, resource);
  const isProject = !scope.userId && !scope.shareTypeId;
  const ofUsers = books.limits
    .filter((limit) => isProject && limit.userId !== null && limit.resource === resource)
    .map((limit) => Math.max(0, limit.hardLimit));
  const handedOn = resource === 'per_share_gigabytes' ? Math.max(0, ...ofUsers) : sum(ofUsers);
  const minimum = Math.max(inUse + reserved, handedOn);
  const maximum = isProject ? UNLIMITED : limitOf(books, { projectId: scope.projectId }, resource);
  if (value !== UNLIMITED && value < minimum) {
    throw new Invalid(`The limit for ${resource} must be at least ${minimum}, which is taken. Use force to go lower.`);
  }
  if (maximum !== UNLIMITED && (value === UNLIMITED || value > maximum)) {
    throw new Invalid(`The limit for ${resource} must be at most the project's ${maximum}. Use force to go higher.`);
  }
}
