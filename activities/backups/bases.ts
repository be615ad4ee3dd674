import { newestBackup } from '../../commands/backups/lifecycle.js';
import { backupOfSnapshot } from '../../domain/backups.js';
import { Backup } from '../../models/backup.js';
import { unlessMissing } from '../access-rules/exports.js';
import { Storage, type Stored } from '../storage.js';

export async function pruneBackupBases(
  storage: Storage,
  { instance, backend, volume }: Stored,
  except?: string,
): Promise<void> {
  // Listed first, so that the snapshot of a backup that starts meanwhile is never taken for a stray.
  const names = (await backend.driver.snapshotsOf(volume).catch(unlessMissing)) ?? [];
  const underWay = await Backup.findAll({
    where: { shareId: instance.shareId, status: 'creating', completedAt: null },
  });
  const types = [...storage.backupDrivers.values()].filter(({ needsBase }) => needsBase);
  const bases = await Promise.all(types.map(({ type }) => newestBackup(instance.share, type)));
  const kept = [...underWay.filter(({ id }) => id !== except), ...bases].map((backup) => backup?.id);
  await backend.driver.ensureSnapshotsGone(volume, (name) => {
    const backupId = backupOfSnapshot(name);
    return names.includes(name) && backupId !== undefined && !kept.includes(backupId);
  });
}
