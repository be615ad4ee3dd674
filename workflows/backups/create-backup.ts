import { BACKUP_STORE } from '../../domain/backups.js';
import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function createBackup(job: Job<'createBackup'>): Promise<void> {
  const saga = new Saga(job);
  const backend = on(job.input);
  const pruneBases = () => saga.cleanUp(() => backend.pruneBackupBases(job, job.input.instanceId), 'shares');
  return saga.run({
    steps: [
      {
        name: 'Take a snapshot and store it',
        run: () => backend.storeBackup(job),
        undo: async () => {
          await saga.cleanUp(() => on({ backend: BACKUP_STORE }).unstoreBackup(job), 'backup');
          await pruneBases();
        },
      },
    ],
    pointOfNoReturn: { name: 'Record the backup', run: () => records.markBackupComplete(job) },
    failed: () => records.leaveBackupIn(job, 'error'),
    afterwards: [
      { name: 'Remove the snapshots that no backup builds on', run: pruneBases },
      { name: 'Make the backup available', run: () => records.leaveBackupIn(job, 'available') },
    ],
  });
}
