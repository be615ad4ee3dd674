import { randomUUID } from 'node:crypto';
import { Actor } from '../../domain/actor.js';
import { type Failure, StepFailed } from '../../domain/failures.js';
import { formatPath, parsePath } from '../../domain/files.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows, requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { FileRestoration, Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Share } from '../../models/share.js';
import { changeTarget, requireRestorable } from '../backups/restore.js';
import { markDamaged } from '../backups/verdicts.js';
import { startOperation } from '../operations/lifecycle.js';
import { endUnowned, lockOperation } from '../operations/ownership.js';
import { lockSnapshotFor } from '../snapshots/load.js';

export interface ChosenFiles {
  paths: string[];
  into?: string;
}

async function start(
  actor: Actor,
  share: Share,
  from: FileRestoration['from'],
  { paths, into = '/' }: ChosenFiles,
): Promise<void> {
  const canonical = (path: string): string => formatPath(parsePath(path));
  const input = { ...share.ref, from, paths: paths.map(canonical), into: canonical(into), scratchId: randomUUID() };
  await startOperation(actor, 'restoreFiles', share, input, { concerns: concernsOf(from.kind, [from]) });
}

export function restoreFromBackup(
  actor: Actor,
  id: string,
  { share_id, ...chosen }: ChosenFiles & { share_id?: string },
): Promise<void> {
  return changeTarget(actor, id, share_id, 'restoreFiles', (share, backup) => {
    // A few files may fit where the whole backup would not.
    requireRestorable(actor.site, backup, { id: share.id, protocol: share.protocol, size: Infinity });
    return start(actor, share, { kind: 'backup', id: backup.id }, chosen);
  });
}

export function restoreFromSnapshot(actor: Actor, id: string, chosen: ChosenFiles): Promise<void> {
  return transaction(async () => {
    const { share, snapshot } = await lockSnapshotFor(actor, id);
    requireStatusAllows(snapshot, 'read the files of snapshot');
    requireShareAllows(share, 'restoreFiles');
    await start(actor, share, { kind: 'snapshot', id: snapshot.id }, chosen);
  });
}

export function markFilesRestored(job: Job): Promise<void> {
  return transaction(async () => {
    const operation = await lockOperation(job.id);
    if (operation.failure) throw new StepFailed('cancelled');
    await operation.update({ committed: true });
  });
}

export async function failFileRestore(site: Site, job: Job<'restoreFiles'>, why: Failure): Promise<void> {
  if (why.reason === 'backup_damaged') await markDamaged(job.input.from.id);
  await endUnowned(site, job);
}
