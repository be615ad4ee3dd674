import { BACKUP_STORE } from '../../domain/backups.js';
import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function verifyBackup(job: Job<'verifyBackup'>): Promise<void> {
  return new Saga(job).run({
    steps: [{ name: 'Read the backup through', run: () => on({ backend: BACKUP_STORE }).readBackup(job) }],
    pointOfNoReturn: { name: 'Record that it is intact', run: () => records.endVerification(job) },
    failed: (why) => records.endVerification(job, why),
  });
}
