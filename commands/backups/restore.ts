import { randomUUID } from 'node:crypto';
import type { Actor } from '../../domain/actor.js';
import type { BackupType } from '../../domain/backups.js';
import { Invalid } from '../../domain/errors.js';
import type { Failure } from '../../domain/failures.js';
import { concernsOf, idsOf } from '../../domain/jobs/answers.js';
import type { Job, Restoration } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { Backup } from '../../models/backup.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { Share } from '../../models/share.js';
import { alsoOwn, startOwning } from '../operations/ownership.js';
import { advanceShare, changeShare, concludeShare } from '../shares/load.js';
import { getBackup, requireUsable } from './load.js';
import { markDamaged } from './verdicts.js';

export function requireRestorable(
  site: Site,
  backup: Backup,
  target: { id?: string; size: number; protocol: string },
): void {
  requireUsable(backup);
  const abilities = site.backupTypes.find(({ type }) => type === backup.type);
  if (!abilities) throw new Invalid(`The backup_type ${backup.type} is no longer enabled.`);
  if (target.id !== backup.shareId && !abilities.supportRestoreToTarget) {
    throw new Invalid(`A backup of type ${backup.type} can be restored only to the share that it was taken from.`);
  }
  if (target.protocol !== backup.protocol)
    throw new Invalid(`The backup is of ${backup.protocol}, and the target of ${target.protocol}.`);
  if (target.size < backup.size)
    throw new Invalid(`The backup needs a share of at least ${backup.size} GiB, not ${target.size}.`);
}

export function restorationOf(backup: Backup): Restoration {
  return { backupId: backup.id, scratchId: randomUUID() };
}

export async function ownBackup(operation: Operation, backup: Backup): Promise<void> {
  await alsoOwn(operation, backup);
  await backup.update({ status: 'restoring', restoreProgress: 0 });
}

/** Locks a backup and the share that it is to be restored into, which is its own unless another is named. */
export function changeTarget<Result>(
  actor: Actor,
  id: string,
  targetId: string | undefined,
  kind: 'restoreBackup' | 'restoreFiles',
  change: (share: Share, backup: Backup) => Promise<Result>,
): Promise<Result> {
  return transaction(async () => {
    const { shareId: ownId } = await getBackup(actor, id);
    return changeShare(actor, targetId ?? ownId, kind, async (share) => {
      const backup = await getBackup(actor, id, true);
      // Not even for an administrator by default: the share's new owner must not be handed the old owner's files.
      if (!targetId && share.projectId !== backup.projectId)
        throw new Invalid(`Share ${share.id} now belongs to another project. Name a target share.`);
      return change(share, backup);
    });
  });
}

/** Whether a restore reads from this store, or is about to. */
export async function isRestoringFrom(type: BackupType): Promise<boolean> {
  const where = { kind: ['createShare', 'restoreBackup', 'restoreFiles'], finishedAt: null };
  const ids = (await Operation.findAll({ where })).flatMap(({ concerns }) => idsOf('backup', concerns));
  return ids.length > 0 && (await Backup.count({ where: { id: ids, type } })) > 0;
}

/** Returns the share that is restored into. */
export function restoreBackup(actor: Actor, id: string, targetId?: string, { exact = false } = {}): Promise<string> {
  return changeTarget(actor, id, targetId, 'restoreBackup', async (share, backup) => {
    requireRestorable(actor.site, backup, share);
    await share.instance.update({ status: 'backup_restoring' });
    const operation = await startOwning(
      actor,
      'restoreBackup',
      share,
      {
        ...share.instance.ref,
        ...restorationOf(backup),
        ...(exact && { exact }),
      },
      { concerns: concernsOf('backup', [backup]) },
    );
    await ownBackup(operation, backup);
    return share.id;
  });
}

export function markRestored(job: Job, { backupId }: Restoration): Promise<void> {
  return advanceShare(job, async (share, operation) => {
    await Backup.update({ restoreProgress: 100 }, { where: { id: backupId } });
    await share.update({ backupId });
    await operation.update({ committed: true });
  });
}

export async function noteDamage({ backupId }: Restoration, why: Failure): Promise<void> {
  if (why.reason === 'backup_damaged') await markDamaged(backupId);
}

/** The target is as it was, so it is available. The message says what happened. */
export function failRestore(site: Site, job: Job<'restoreBackup'>, why: Failure): Promise<void> {
  return concludeShare(site, job, async ({ instance }) => {
    await noteDamage(job.input, why);
    await instance.update({ status: 'available' });
  });
}
