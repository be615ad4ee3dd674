import type { QuotaSet } from '../../commands/quotas/limits.js';
import {
  QUOTA_RESOURCES,
  type QuotaLimits,
  type QuotaResource,
  standingOf,
  UNTYPED_RESOURCES,
} from '../../domain/quota.js';
import type { Version } from '../http/microversion.js';

/** The microversion that brought each resource. */
export const RESOURCE_SINCE: Record<QuotaResource, Version> = {
  shares: 0,
  gigabytes: 0,
  snapshots: 0,
  snapshot_gigabytes: 0,
  share_networks: 0,
  share_groups: 40,
  share_group_snapshots: 40,
  share_replicas: 53,
  replica_gigabytes: 53,
  per_share_gigabytes: 62,
  backups: 80,
  backup_gigabytes: 80,
  encryption_keys: 90,
};

const resourcesIn = (version: Version): QuotaResource[] =>
  QUOTA_RESOURCES.filter((resource) => RESOURCE_SINCE[resource] <= version);

export function limitsView(limits: QuotaLimits, version: Version): object {
  return Object.fromEntries(resourcesIn(version).map((resource) => [resource, limits[resource]]));
}

export function quotaSetView({ scope, books }: QuotaSet, version: Version, detail = false): object {
  const resources = resourcesIn(version).filter(
    (resource) => !scope.shareTypeId || !UNTYPED_RESOURCES.includes(resource),
  );
  return Object.fromEntries(
    resources.map((resource) => {
      const { limit, inUse, reserved } = standingOf(books, scope, resource);
      return [resource, detail ? { limit, in_use: inUse, reserved } : limit];
    }),
  );
}

const ABSOLUTE_LIMITS: [QuotaResource, name: string, since: Version][] = [
  ['shares', 'Shares', 0],
  ['snapshots', 'ShareSnapshots', 0],
  ['gigabytes', 'ShareGigabytes', 0],
  ['snapshot_gigabytes', 'SnapshotGigabytes', 0],
  ['share_networks', 'ShareNetworks', 0],
  ['share_replicas', 'ShareReplicas', 53],
  ['replica_gigabytes', 'ReplicaGigabytes', 53],
  ['share_groups', 'ShareGroups', 58],
  ['share_group_snapshots', 'ShareGroupSnapshots', 58],
  ['backups', 'ShareBackups', 80],
  ['backup_gigabytes', 'BackupGigabytes', 80],
];

export function absoluteLimitsView({ scope, books }: QuotaSet, version: Version): object {
  return Object.fromEntries(
    ABSOLUTE_LIMITS.filter(([, , since]) => since <= version).flatMap(([resource, name]) => {
      const { limit, inUse } = standingOf(books, scope, resource);
      return [
        [`maxTotal${name}`, limit],
        [`total${name}Used`, inUse],
      ];
    }),
  );
}
