import type { Backup } from '../../models/backup.js';
import { timestamp, type Viewer, when } from '../http/view.js';

export function backupSummary({ id, name, shareId, status }: Backup): object {
  return { id, name, share_id: shareId, status };
}

export function backupView(backup: Backup, { version, actor }: Viewer): object {
  return {
    ...backupSummary(backup),
    description: backup.description,
    size: backup.size,
    availability_zone: backup.zone,
    progress: String(backup.progress),
    restore_progress: String(backup.restoreProgress),
    created_at: timestamp(backup.createdAt),
    updated_at: timestamp(backup.updatedAt),
    ...when(version >= 85, { backup_type: backup.type }),
    ...when(actor.isAdmin, { host: null, topic: null }),
  };
}

export function verificationView({ verdict, verifiedAt }: Backup): object {
  return { result: verdict, verified_at: timestamp(verifiedAt) };
}
