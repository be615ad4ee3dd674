import type { Job } from '../../domain/operations.js';
import { quicklyOn, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function syncAccess(job: Job<'syncAccess'>): Promise<void> {
  const saga = new Saga(job);
  const syncExport = () => quicklyOn(job.input).syncExport(job.input.instanceId);
  return saga.run({
    pointOfNoReturn: {
      name: 'Make the export equal to the rules',
      run: async () => {
        while (!(await records.recordSync(job, await syncExport()))) await saga.checkpoint();
      },
      undo: async () => {
        await records.rejectQueuedRules(job);
        await syncExport();
      },
    },
    failed: () => records.failSync(job),
  });
}
