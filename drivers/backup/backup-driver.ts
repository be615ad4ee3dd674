import type { BackupType } from '../../domain/backups.js';
import { Waiting } from '../../domain/errors.js';
import type { FilePath } from '../../domain/files.js';
import { Executor } from '../executor.js';
import type { Backend, CopyControl, FoundLabel, Volume } from '../share-driver.js';
import type { Files } from '../tree/browse.js';
import type { View } from '../tree/view.js';

export interface Place {
  backend: Backend;
  volume: Volume;
}

export interface NewBackup {
  id: string;
  source: Place;
  /** A good backup of the same share. It is built on if it can be, but never depended on. */
  previousId: string | undefined;
  /** To be stored with it. It has no commas or spaces, and fits in a command line. */
  label: string;
  /** Keeps out all others who ask the same of this store, in any process. */
  exclusively: <Result>(work: () => Promise<Result>) => Promise<Result>;
}

export interface Upkeep {
  /** Fires when a restore wants the store. */
  signal: AbortSignal;
  /** The backups that are damaged, or may be. */
  doubtful: () => Promise<string[]>;
}

/** One store. Every `ensure` can be repeated. `backup_damaged` means that damage was seen, and nothing else. */
export interface BackupDriver {
  readonly type: BackupType;
  /** The next backup needs this one's snapshot to stay on the share. */
  readonly needsBase: boolean;
  /** Fails if the store does not answer, or refuses. */
  check(): Promise<void>;
  /** What it stores stays encrypted, or the operator has allowed it not to. */
  takesEncrypted(): Promise<boolean>;
  /** Stores the snapshot `backupSnapshotName(id)`. */
  ensureBackup(backup: NewBackup, control: CopyControl): Promise<void>;
  /** Makes a volume that holds the backup's files, or at least the chosen ones, all of them read and checked. */
  ensureFetched(id: string, into: Place, control: CopyControl, paths?: FilePath[]): Promise<void>;
  /** Whether it has the owner and the mode of the share's top folder. */
  hasTopFolder(id: string): Promise<boolean>;
  /** For a backup whose files can be read where they are stored. */
  viewOf?(id: string): Promise<View | undefined>;
  /** Closes the views that a worker left when it died. */
  closeViews?(): Promise<void>;
  filesOf(id: string): Promise<Files>;
  verify(id: string, control: CopyControl): Promise<void>;
  /** Keeps new backups away from this one's data, and returns the ids of all that may share some of it. */
  noteDamage(id: string): Promise<string[]>;
  /** With `isWhole`, it fails unless it has seen the store. Else the rest may be left to `tidy`. */
  ensureGone(id: string, options: { isWhole: boolean }): Promise<void>;
  needsTidying?(doubtful: Upkeep['doubtful']): Promise<boolean>;
  /** Frees the room of deleted backups. */
  tidy?(upkeep: Upkeep): Promise<void>;
  /** The ids of all that it stores, but for what is in folders on the hosts that are lost. */
  inventory(lostHosts?: Executor[]): Promise<string[]>;
  labels(): Promise<FoundLabel[]>;
}

export const waitingForStore = (type: BackupType, cause: string): Waiting =>
  new Waiting(`the backup store ${type} to answer`, {
    remedy: 'Bring the store back. The job then goes on by itself.',
    cause,
  });
