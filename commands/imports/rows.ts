// The rows that a share of Manila's has here. They say nothing of its storage yet.
import { createHash } from 'node:crypto';
import type { CreationAttributes, Model } from 'sequelize';
import { canonicalTarget, rulesStatusOf } from '../../domain/access-rules.js';
import { Invalid } from '../../domain/errors.js';
import type { Dated, ManilaShare } from '../../domain/manila.js';
import { BUSY_TASK_STATES, isOneOf, TASK_STATES } from '../../domain/share-states.js';
import { isRecord } from '../../domain/values.js';
import type { AccessRule } from '../../models/access-rule.js';
import type { ExportLocation } from '../../models/export-location.js';
import type { ResourceLock } from '../../models/resource-lock.js';
import type { ShareInstance } from '../../models/share-instance.js';
import type { Share } from '../../models/share.js';
import type { Snapshot } from '../../models/snapshot.js';

export interface Stamps {
  id: string;
  createdAt: Date;
  updatedAt: Date;
}

type NewRow<Of extends Model> = CreationAttributes<Of> & Stamps;

export interface ImportRows {
  share: NewRow<Share>;
  /** The active one is the first. */
  instances: NewRow<ShareInstance>[];
  locations: NewRow<ExportLocation>[];
  rules: NewRow<AccessRule>[];
  snapshots: NewRow<Snapshot>[];
  locks: NewRow<ResourceLock>[];
}

type Instance = ManilaShare['instances'][number];

const stampsOf = ({ id, created_at, updated_at }: Dated): Stamps => ({
  id,
  createdAt: created_at,
  updatedAt: updated_at ?? created_at,
});

const isPassive = ({ replica_state }: Instance): boolean => replica_state !== null && replica_state !== 'active';
const isSound = ({ status, replica_state }: Instance): boolean => status === 'available' && replica_state !== 'error';

/** Why its records cannot be trusted to say what its storage and its exports are. */
export function whyStuck({ status, task_state, instances, rules }: ManilaShare): string | undefined {
  if (status !== 'available') return `its status is ${status}`;
  if (isOneOf(BUSY_TASK_STATES, task_state)) return `its task_state is ${task_state}`;
  if (instances.some((one) => one.status === 'replication_change')) return 'a replica of it is being promoted';
  const leading = instances.filter((one) => !isPassive(one));
  if (leading.length !== 1) return `it has ${leading.length} active instances`;
  const rule = rules.find(({ state }) => state !== 'active' && state !== 'error');
  return rule && `its access rule ${rule.id} is ${rule.state}`;
}

/** What hangs on a share, and stays behind when the share is taken. */
export function partsLeftOf({ id, instances, snapshots, share_group_id: group }: ManilaShare): string[] {
  return [
    ...instances
      .filter((one) => isPassive(one) && !isSound(one))
      .map((one) => `replica ${one.id} of share ${id}: it is ${one.status} and ${one.replica_state ?? ''} in Manila`),
    ...snapshots
      .filter(({ status }) => status !== 'available')
      .map((one) => `snapshot ${one.id} of share ${id}: its status is ${one.status} in Manila`),
    ...(group === null ? [] : [`the membership of share ${id} in group ${group}: groups are not taken`]),
  ];
}

function instanceRows({ id: shareId, size, instances }: ManilaShare, active: Instance): ImportRows['instances'] {
  return [active, ...instances.filter((one) => isPassive(one) && isSound(one))].map((one) => ({
    ...stampsOf(one),
    shareId,
    shareTypeId: active.share_type_id,
    active: one === active,
    status: 'manage_starting',
    pool: one.host,
    zone: one.availability_zone,
    claimedGb: size,
    exportName: one.id,
    replicaState: isOneOf(['active', 'in_sync', 'out_of_sync'], one.replica_state) ? one.replica_state : null,
    metadata: one.metadata,
  }));
}

function snapshotRows({ id: shareId, snapshots }: ManilaShare, active: Instance): ImportRows['snapshots'] {
  return snapshots
    .filter(({ status }) => status === 'available')
    .map((one) => ({
      ...stampsOf(one),
      shareId,
      instanceId: one.instances.find(({ share_instance_id }) => share_instance_id === active.id)?.id,
      projectId: one.project_id,
      userId: one.user_id,
      name: one.name,
      description: one.description,
      size: one.size,
      protocol: one.share_proto,
      status: 'available',
      metadata: one.metadata,
      importedLocation: one.provider_location ?? '',
    }));
}

export function rowsOf(share: ManilaShare): ImportRows {
  const active = share.instances.find((one) => !isPassive(one));
  if (!active) throw new Invalid('it has no active instance');
  const [shareId, instances] = [share.id, instanceRows(share, active)];
  const rules: ImportRows['rules'] = share.rules.map((one) => ({
    ...stampsOf(one),
    shareId,
    accessType: one.access_type,
    accessTo: one.access_to,
    canonicalTo: canonicalTarget(one.access_to),
    accessLevel: one.access_level,
    state: one.state === 'active' ? 'active' : 'error',
    metadata: one.metadata,
  }));
  return {
    share: {
      ...stampsOf(share),
      projectId: share.project_id,
      userId: share.user_id,
      name: share.name,
      description: share.description,
      size: share.size,
      protocol: share.share_proto,
      isPublic: share.is_public,
      metadata: share.metadata,
      features: {
        snapshots: share.snapshot_support,
        createFromSnapshot: share.create_share_from_snapshot_support,
        revertToSnapshot: share.revert_to_snapshot_support,
        mountSnapshot: share.mount_snapshot_support,
        snapshotInheritsAccess: share.snapshot_inherit_share_access_support,
        replicationType: share.replication_type,
      },
      snapshotId: share.snapshot_id,
      backupId: share.source_backup_id,
      replicaCount: instances.length - 1,
      adopted: true,
      rulesStatus: rulesStatusOf(rules.map(({ state }) => state)),
      taskState: isOneOf(TASK_STATES, share.task_state) ? share.task_state : null,
      purgeAt: share.scheduled_to_be_deleted_at,
    },
    instances,
    locations: share.instances
      .filter((one) => instances.some(({ id }) => id === one.id))
      .flatMap(({ id: instanceId, locations }) =>
        locations.map(({ path, is_admin_only: adminOnly, preferred, metadata, ...one }) => ({
          ...{ ...stampsOf(one), instanceId, path, adminOnly, preferred, metadata },
        })),
      ),
    rules,
    snapshots: snapshotRows(share, active),
    locks: share.locks.map((one) => ({
      ...stampsOf(one),
      projectId: one.project_id,
      userId: one.user_id,
      context: one.lock_context,
      shareId,
      ruleId: one.resource_id === shareId ? null : one.resource_id,
      action: one.resource_action,
      reason: one.lock_reason,
    })),
  };
}

/** What a request can change. The rest moves by itself, or differs between the two services. */
const ASKED_FOR = [
  ...['id', 'projectId', 'name', 'description', 'size', 'isPublic', 'metadata', 'purgeAt', 'shareTypeId', 'active'],
  ...['accessTo', 'accessLevel', 'action', 'reason'],
];

/** Equal for a share's rows here and in Manila, for as long as nobody has changed it in either. */
export function fingerprintOf({ share, instances, rules, snapshots, locks }: Omit<ImportRows, 'locations'>): string {
  const inOrder = (value: unknown): unknown =>
    isRecord(value) && !(value instanceof Date) ? Object.entries(value).sort() : value;
  const lines = [share, ...instances, ...rules, ...snapshots, ...locks].map((row) =>
    JSON.stringify(ASKED_FOR.map((field) => inOrder(Reflect.get(row, field) ?? null))),
  );
  return createHash('sha256').update(lines.sort().join('\n')).digest('hex');
}
