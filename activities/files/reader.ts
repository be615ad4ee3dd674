// A worker's side of listing and downloading. These change nothing, so they are no jobs.
import type { FileSource } from '../../domain/files.js';
import { type Files, filesOf } from '../../drivers/tree/browse.js';
import { requireBackup } from '../backups/reading.js';
import { Storage } from '../storage.js';
import { snapshotView } from './views.js';

/** Runs `read` on the source's files, and then closes them. */
export async function readFiles(
  storage: Storage,
  { kind, id }: FileSource,
  signal: AbortSignal,
  read: (files: Files) => Promise<void>,
): Promise<void> {
  const files =
    kind === 'snapshot'
      ? filesOf(await snapshotView(storage, id, signal))
      : await storage.backupDriver((await requireBackup(id)).type).filesOf(id);
  try {
    await read(files);
  } finally {
    await files.close();
  }
}
