import { GIB, isUuid, type Metadata } from './values.js';

export const BACKUP_STATUSES = ['creating', 'available', 'restoring', 'deleting', 'error', 'error_deleting'] as const;
export type BackupStatus = (typeof BACKUP_STATUSES)[number];

export const BACKUP_DRIVERS = ['zfs', 'restic'] as const;
export type BackupDriverName = (typeof BACKUP_DRIVERS)[number];

/** The name of a store. */
export type BackupType = string;

/** A `suspect` backup may share data with a damaged one, and has yet to be read through. */
export type BackupVerdict = 'intact' | 'suspect' | 'damaged';

/** What the API must know of a backup store in order to refuse early. */
export interface BackupAbilities {
  type: BackupType;
  /** The only share driver that it can back up, if it cannot do all. */
  shareDriver?: string;
  supportRestoreToTarget: boolean;
}

/** How the share was stored when its backup was taken. */
export interface BackupOrigin {
  properties: Metadata;
  chargedBytes: number;
}

/** ZFS lets a share grow past its size by up to a thirty-second, and two copies never take quite the same room. */
const [MOST_OVERSHOOT, COPY_VARIANCE] = [1.05, 1.005];

/** A restored share may be over its size by as much as it was before, or as the backup's share was. */
export function restoreFits(bytes: number, sizeGb: number, ...earlierBytes: number[]): boolean {
  const size = sizeGb * GIB;
  return bytes <= Math.max(size, Math.min(size * MOST_OVERSHOOT, Math.max(...earlierBytes) * COPY_VARIANCE));
}

/** The entity under which a store keeps the private data that is of no single backup. */
export const STORE_ENTITY = 'store';

/** Work on a backup alone runs on the task queue of this name, so it needs no share's backend. */
export const BACKUP_STORE = '.backups';

/** In the name of every snapshot that Shareflow takes for itself. */
const INTERNAL_SNAPSHOT = 'shareflow_';
const BACKUP_SNAPSHOT = `${INTERNAL_SNAPSHOT}backup_`;

const CHECKPOINT = `${INTERNAL_SNAPSHOT}checkpoint_`;

/** The snapshot that a restore returns to if it fails. */
export const checkpointOf = ({ scratchId }: { scratchId: string }): string => CHECKPOINT + scratchId;
export const isCheckpoint = (snapshotName: string): boolean => idAfter(CHECKPOINT, snapshotName) !== undefined;

/** Other programs may give a snapshot any name, so only the whole of ours counts. */
function idAfter(prefix: string, snapshotName: string): string | undefined {
  const id = snapshotName.slice(prefix.length);
  return snapshotName.startsWith(prefix) && isUuid(id) ? id : undefined;
}

/** The snapshots that mirroring takes for itself are named `PREFIXshareflow_sync_TARGET_RANDOM`. */
export const MIRROR_INFIX = `${INTERNAL_SNAPSHOT}sync_`;

export function mirrorTargetOf(snapshotName = ''): string | undefined {
  const target = /shareflow_sync_([^_]*)_[0-9a-f]{8}$/.exec(snapshotName)?.[1];
  return target !== undefined && isUuid(target) ? target : undefined;
}

export function isInternalSnapshot(snapshotName: string): boolean {
  return isCheckpoint(snapshotName) || (backupOfSnapshot(snapshotName) ?? mirrorTargetOf(snapshotName)) !== undefined;
}

/** A tenant's snapshot ends in its id. */
export function isNamedByUs(snapshotName: string): boolean {
  return isInternalSnapshot(snapshotName) || isUuid(snapshotName.slice(-36).replaceAll('_', '-'));
}

/** The snapshot that a backup is made from. The newest stays on the share, as the base of the next backup. */
export function backupSnapshotName(backupId: string): string {
  return BACKUP_SNAPSHOT + backupId;
}

export function backupOfSnapshot(snapshotName: string): string | undefined {
  return idAfter(BACKUP_SNAPSHOT, snapshotName);
}
