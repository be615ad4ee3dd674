// What a job could not tidy up, and left to a `cleanUp` job.
import type { BackupType } from '../backups.js';

/** How a workflow names a leftover. */
export type LeftoverRef =
  /** The settings, exports and internal snapshots of the shares that the job concerns. */
  | 'shares'
  /** What was stored of the job's backup. */
  | 'backup'
  /** An instance's storage, or else the scratch volume beside it. */
  | { instanceId: string; scratchId?: string }
  /** A group's folder, at one end of its migration. */
  | { folderAt: 'source' | 'destination' };

/** It says all that is needed to find the volume, because its instance's row does not wait for it. */
export interface LeftVolume {
  what: 'volume';
  backend: string;
  id: string;
  pool: string;
  folders: { kind: 'server' | 'group'; id: string }[];
  serverId: string | null;
  /** Those that may be exported. */
  snapshots: { id: string; name: string }[];
}

/** Its id is the group's. */
export interface LeftFolder extends Pick<LeftVolume, 'backend' | 'id' | 'pool' | 'folders'> {
  what: 'folder';
}

export type Leftover =
  | LeftVolume
  | LeftFolder
  | { what: 'share'; id: string }
  | { what: 'backup'; id: string; shareId: string; type: BackupType };
