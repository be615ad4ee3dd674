import type { Repository } from './repositories.js';

/** Where a backup is. */
export interface StoredBackup {
  id: string;
  repository: Repository;
  snapshot: string;
  /** 0.1.0 stored only what restic keeps by itself, and a placeholder for a share with nothing in it. */
  format: 'with entries' | 'plain' | 'placeholder';
  /** The number of pieces that an older restic can fetch it in. */
  parts: number;
}

/** The folder that a backup has besides the share's files. */
export const ownFolderOf = (backupId: string): string => `.shareflow-backup-${backupId}`;

export const dumpOwn = ({ id, snapshot }: StoredBackup, file: 'entries' | 'parts'): string[] => [
  'dump',
  '--no-lock',
  snapshot,
  `/${ownFolderOf(id)}/${file}`,
];
