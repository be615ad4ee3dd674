import { Busy, Conflict, Forbidden, Invalid, type Refusal } from './errors.js';

/** Statuses in which the share's data is whole and served. A failed resize leaves the share as it was. */
const USABLE = [
  'available',
  'reverting_error',
  'extending_error',
  'shrinking_error',
  'shrinking_possible_data_loss_error',
] as const;

/** Statuses that only a running operation can end. */
export const TRANSITIONAL_STATUSES = [
  'creating',
  'creating_from_snapshot',
  'deleting',
  'extending',
  'shrinking',
  'migrating',
  'migrating_to',
  'server_migrating',
  'awaiting_transfer',
  'reverting',
  'backup_creating',
  'backup_restoring',
  'restoring',
  'manage_starting',
  'unmanage_starting',
  'replication_change',
] as const;

export const SHARE_STATUSES = [
  ...USABLE,
  ...TRANSITIONAL_STATUSES,
  'error',
  'error_deleting',
  'inactive',
  'manage_error',
  'unmanage_error',
  // An administrator can reset a share to any status that Manila knows.
  'backup_restoring_error',
] as const;
export type ShareStatus = (typeof SHARE_STATUSES)[number];

export const SNAPSHOT_STATUSES = [
  'creating',
  'available',
  'deleting',
  'error',
  'error_deleting',
  'migrating',
  'server_migrating',
  'restoring',
  'manage_starting',
  'manage_error',
  'unmanage_starting',
  'unmanage_error',
] as const;
export type SnapshotStatus = (typeof SNAPSHOT_STATUSES)[number];

/** The statuses in which a snapshot, a backup or a group can be deleted without force. */
export const DELETABLE_STATUSES = ['available', 'error', 'error_deleting'] as const;

export const GROUP_STATUSES = ['creating', 'available', 'deleting', 'error', 'error_deleting'] as const;
export type GroupStatus = (typeof GROUP_STATUSES)[number];

export const SERVER_STATUSES = [
  'creating',
  'active',
  'inactive',
  'deleting',
  'error',
  'manage_starting',
  'manage_error',
  'unmanage_starting',
  'unmanage_error',
  'server_migrating',
  'server_migrating_to',
  'network_change',
] as const;
export type ServerStatus = (typeof SERVER_STATUSES)[number];

export const REPLICA_STATES = ['active', 'in_sync', 'out_of_sync', 'error'] as const;
export type ReplicaState = (typeof REPLICA_STATES)[number];

export const BUSY_TASK_STATES = [
  'migration_starting',
  'migration_in_progress',
  'migration_driver_starting',
  'migration_driver_in_progress',
  'migration_driver_phase1_done',
  'data_copying_starting',
  'data_copying_in_progress',
  'data_copying_completing',
  'data_copying_completed',
  'migration_completing',
  'migration_cancel_in_progress',
] as const;

export const TASK_STATES = [
  ...BUSY_TASK_STATES,
  'migration_success',
  'migration_error',
  'migration_cancelled',
  'data_copying_cancelled',
  'data_copying_error',
] as const;
export type TaskState = (typeof TASK_STATES)[number];

export function isOneOf<Value extends string>(values: readonly Value[], value: unknown): value is Value {
  return values.some((candidate) => candidate === value);
}

interface Precondition {
  from: readonly ShareStatus[];
  refusal?: new (message: string) => Refusal;
  /** How it is refused while the share has a task, if not with a 409. */
  whenBusy?: new (message: string) => Refusal;
}

/** What can be asked of a share, from which statuses, and how it is refused otherwise (400 unless named). */
export const SHARE_INTENTS = {
  delete: { from: [...USABLE, 'error', 'error_deleting', 'inactive'], refusal: Forbidden },
  extend: { from: USABLE },
  shrink: { from: USABLE },
  snapshot: { from: USABLE },
  'change the access rules of': { from: [...USABLE, 'extending', 'shrinking', 'backup_creating'], whenBusy: Invalid },
  'delete a snapshot of': {
    from: SHARE_STATUSES.filter(
      (status) => !/migrating|awaiting_transfer|reverting$|backup_restoring$|replication_change/.test(status),
    ),
  },
  migrate: { from: USABLE },
  replicate: { from: USABLE },
  // A resize or a backup may be waiting for the very host that is down. The promotion cancels it.
  'promote a replica of': { from: [...USABLE, 'error', 'extending', 'shrinking', 'backup_creating'] },
  unmanage: {
    from: [...USABLE, 'error', 'error_deleting', 'inactive', 'manage_error', 'unmanage_error'],
    refusal: Forbidden,
  },
  revert: { from: USABLE, refusal: Conflict },
  'back up': { from: USABLE },
  'restore into': { from: USABLE },
  transfer: { from: ['available'] },
  'soft delete': { from: ['available', 'error', 'inactive'] },
} satisfies Record<string, Precondition>;
export type ShareIntent = keyof typeof SHARE_INTENTS;

export interface ShareState {
  id: string;
  status: ShareStatus;
  taskState: TaskState | null;
  inRecycleBin: boolean;
  restricted?: boolean;
}

export function requireOutsideRecycleBin({ id, inRecycleBin }: Pick<ShareState, 'id' | 'inRecycleBin'>): void {
  if (inRecycleBin) throw new Forbidden(`Share ${id} is in the recycle bin. Restore it first.`);
}

export function requireShareAllows(share: ShareState, intent: ShareIntent): void {
  const { from, refusal = Invalid, whenBusy = Conflict }: Precondition = SHARE_INTENTS[intent];
  if (intent !== 'delete') requireOutsideRecycleBin(share);
  if (!from.includes(share.status)) {
    throw new refusal(`Cannot ${intent} share ${share.id} while its status is ${share.status}.`);
  }
  if (isOneOf(BUSY_TASK_STATES, share.taskState)) {
    throw new whenBusy(`Share ${share.id} is busy with a task: ${share.taskState}.`);
  }
  // Its status may have been reset, while the operation that this cancelled has yet to put its data back.
  if (share.restricted) throw new Busy(`An operation on share ${share.id} is still being rolled back.`);
}
