// The backups and snapshots whose files a caller may read.
import { Actor } from '../../domain/actor.js';
import { BACKUP_STORE } from '../../domain/backups.js';
import { NotFound } from '../../domain/errors.js';
import type { FileSource } from '../../domain/files.js';
import { requireStatusAllows } from '../../domain/jobs/statuses.js';
import { findShare } from '../../models/share.js';
import { getBackup, requireUsable } from '../backups/load.js';
import { getSnapshot } from '../snapshots/load.js';

export async function backupSource(actor: Actor, id: string): Promise<FileSource> {
  const backup = await getBackup(actor, id);
  if (backup.status !== 'restoring') requireUsable(backup);
  return { kind: 'backup', id: backup.id, projectId: backup.projectId, backend: BACKUP_STORE };
}

export async function snapshotSource(actor: Actor, id: string): Promise<FileSource> {
  const snapshot = await getSnapshot(actor, id);
  requireStatusAllows(snapshot, 'read the files of snapshot');
  const share = await findShare(snapshot.shareId);
  if (!share) throw new NotFound('Snapshot', id);
  return { kind: 'snapshot', id: snapshot.id, projectId: snapshot.projectId, backend: share.ref.backend };
}
