import { type GroupFolder, isSpokenFor } from '../../commands/groups/folders.js';
import type { Job } from '../../domain/operations.js';
import type { Storage } from '../storage.js';

const lockOf = ({ id, backend, pool }: GroupFolder): string => `folder of group ${id} on ${backend}#${pool}`;

export function removeUnusedFolder(storage: Storage, job: Job, folder: GroupFolder): Promise<void> {
  return storage.holding(lockOf(folder), async () => {
    if (await isSpokenFor(folder, job.id)) return;
    await storage.backend(folder.backend).driver.folders?.ensureGone(folder.folders, folder.pool);
  });
}

/** A removal that began before a migration did must end before that migration makes the folder anew. */
export function outwaitFolderRemoval(storage: Storage, folder: GroupFolder): Promise<void> {
  return storage.holding(lockOf(folder), () => Promise.resolve());
}
