import { type GroupFolder, isSpokenFor } from '../../commands/groups/folders.js';
import type { Job } from '../../domain/operations.js';
import type { Storage } from '../storage.js';

const lockOf = (groupId: string): string => `folders of group ${groupId}`;

export function removeUnusedFolder(storage: Storage, job: Job, folder: GroupFolder): Promise<void> {
  return storage.holding(lockOf(folder.id), async () => {
    if (await isSpokenFor(folder, job.id)) return;
    await storage.backend(folder.backend).driver.folders?.ensureGone(folder.folders, folder.pool);
  });
}

/** A removal that began before a migration did must end before that migration makes the folder anew. */
export function outwaitFolderRemovals(storage: Storage, groupId: string): Promise<void> {
  return storage.holding(lockOf(groupId), () => Promise.resolve());
}
