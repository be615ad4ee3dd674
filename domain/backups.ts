import { GIB, type Metadata } from './values.js';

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
export const INTERNAL_SNAPSHOT = 'shareflow_';
const BACKUP_SNAPSHOT = `${INTERNAL_SNAPSHOT}backup_`;

const CHECKPOINT = `${INTERNAL_SNAPSHOT}checkpoint_`;

/** The snapshot that a restore returns to if it fails. */
export const checkpointOf = ({ scratchId }: { scratchId: string }): string => CHECKPOINT + scratchId;
export const isCheckpoint = (snapshotName: string): boolean => snapshotName.startsWith(CHECKPOINT);

export function isInternalSnapshot(snapshotName: string): boolean {
  return /shareflow_(sync|backup|checkpoint)_/.test(snapshotName);
}

/** The snapshot that a backup is made from. The newest stays on the share, as the base of the next backup. */
export function backupSnapshotName(backupId: string): string {
  return BACKUP_SNAPSHOT + backupId;
}

export function backupOfSnapshot(snapshotName: string): string | undefined {
  return snapshotName.startsWith(BACKUP_SNAPSHOT) ? snapshotName.slice(BACKUP_SNAPSHOT.length) : undefined;
}
