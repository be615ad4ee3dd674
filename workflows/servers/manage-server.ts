import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function manageServer(job: Job<'manageServer'>): Promise<void> {
  const backend = on(job.input);
  return new Saga(job).run({
    steps: [
      {
        name: "Find the server's storage, and start it",
        run: () => backend.claimServer(job),
        undo: () => backend.unclaimServer(job),
      },
    ],
    pointOfNoReturn: { name: 'Make the server active', run: () => records.leaveServerIn(job, 'active') },
    failed: () => records.leaveServerIn(job, 'manage_error'),
  });
}
