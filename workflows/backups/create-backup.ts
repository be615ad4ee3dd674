import { BACKUP_STORE } from '../../domain/backups.js';
import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function createBackup(job: Job<'createBackup'>): Promise<void> {
  const backend = on(job.input);
  const pruneBases = () => backend.pruneBackupBases(job, job.input.instanceId);
  return new Saga(job).run({
    steps: [
      {
        name: 'Take a snapshot and store it',
        run: () => backend.storeBackup(job),
        undo: async () => {
          await on({ backend: BACKUP_STORE }).unstoreBackup(job);
          await pruneBases();
        },
      },
      { name: 'Record the backup', run: () => records.markBackupComplete(job) },
    ],
    failed: () => records.leaveBackupIn(job, 'error'),
    afterwards: [
      { name: 'Remove the snapshots that no backup builds on', run: pruneBases },
      { name: 'Make the backup available', run: () => records.leaveBackupIn(job, 'available') },
    ],
  });
}
