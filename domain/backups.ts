export const BACKUP_STATUSES = ['creating', 'available', 'restoring', 'deleting', 'error', 'error_deleting'] as const;
export type BackupStatus = (typeof BACKUP_STATUSES)[number];

export const BACKUP_TYPES = ['zfs', 'restic'] as const;
export type BackupType = (typeof BACKUP_TYPES)[number];

/** What the API must know of a backup driver in order to refuse early. */
export interface BackupAbilities {
  type: BackupType;
  /** The only share driver that it can back up, if it cannot do all. */
  shareDriver?: string;
  supportRestoreToTarget: boolean;
}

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
