import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

/** Clients go on writing, so there is no state to go back to: each file is either as it was, or restored whole. */
export function restoreFiles(job: Job<'restoreFiles'>): Promise<void> {
  const saga = new Saga(job);
  const { instanceId, scratchId } = job.input;
  const backend = on(job.input);

  async function tidyUp(): Promise<void> {
    await saga.cleanUp(() => backend.tidyAfterFiles(job), 'shares');
    await saga.cleanUp(() => backend.discardStaged(job, { instanceId, scratchId }), { instanceId, scratchId });
  }

  return saga.run({
    steps: [{ name: 'Copy the chosen files', run: () => backend.copyChosenFiles(job), undo: tidyUp }],
    pointOfNoReturn: { name: 'Record the restore', run: () => records.markFilesRestored(job) },
    failed: (why) => records.failFileRestore(job, why),
    afterwards: [
      { name: 'Close the backup or the snapshot', run: tidyUp },
      { name: 'Record the outcome', run: () => records.endUnowned(job) },
    ],
  });
}
