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

/** It is being deleted or let go, or that has failed at some point of the way. */
export const LEAVING_STATUSES = ['deleting', 'error_deleting', 'unmanage_starting', 'unmanage_error'] as const;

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
