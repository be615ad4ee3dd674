import type { BackupAbilities } from '../../domain/backups.js';
import type { Backend, CopyControl, Volume } from '../share-driver.js';

export interface Place {
  backend: Backend;
  volume: Volume;
}

/** Every `ensure` can be repeated. A backup that does not read back whole fails with `backup_damaged`. */
export interface BackupDriver extends BackupAbilities {
  /** The next backup needs this one's snapshot to stay on the share. */
  readonly needsBase: boolean;
  /** It encrypts what it stores, or the operator has allowed it not to. */
  takesEncrypted(): Promise<boolean>;
  /** Stores the snapshot `backupSnapshotName(id)`. It builds on `previousId` if it can, but never depends on it. */
  ensureBackup(id: string, source: Place, previousId: string | undefined, control: CopyControl): Promise<void>;
  /** Makes a scratch volume that holds the backup's files, all of them read and checked. */
  ensureStaged(id: string, scratch: Place, control: CopyControl): Promise<void>;
  verify(id: string, control: CopyControl): Promise<void>;
  ensureGone(id: string): Promise<void>;
  /** The ids of all that it stores. */
  inventory(): Promise<string[]>;
}
