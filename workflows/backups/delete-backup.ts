import { BACKUP_STORE } from '../../domain/backups.js';
import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function deleteBackup(job: Job<'deleteBackup'>): Promise<void> {
  const saga = new Saga(job);
  const pruneBases = async (): Promise<void> => {
    for (const instance of await records.placedInstances(job.input.shareId, { active: true })) {
      await saga.cleanUp(() => on(instance).pruneBackupBases(job, instance.instanceId), 'shares');
    }
  };
  return saga.run({
    steps: [
      { name: 'Destroy the backup', run: () => on({ backend: BACKUP_STORE }).destroyBackup(job), undo: pruneBases },
    ],
    pointOfNoReturn: { name: 'Forget the backup', run: () => records.forgetBackup(job) },
    failed: () => records.leaveBackupIn(job, 'error_deleting'),
    afterwards: [
      { name: "Remove the backup's snapshot from its share", run: pruneBases },
      { name: 'Record the outcome', run: () => records.endUnowned(job) },
    ],
  });
}
