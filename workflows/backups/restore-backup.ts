import type { Job } from '../../domain/operations.js';
import { fetchesWhileWritable } from '../patches.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function restoreBackup(job: Job<'restoreBackup'>): Promise<void> {
  const saga = new Saga(job);
  const { input } = job;
  const { instanceId, scratchId } = input;
  const backend = on(input);
  const discardStaged = () => saga.cleanUp(() => backend.discardStaged(job, input), { instanceId, scratchId });
  const dropCheckpoint = () => saga.cleanUp(() => backend.dropCheckpoint(input), 'shares');
  const readmitClients = () => backend.readmitClients(job, instanceId);
  const fetch = { name: 'Fetch and check the backup', run: () => backend.stageBackup(job, input), undo: discardStaged };
  const stopWrites = {
    name: 'Make the share read-only',
    run: () => backend.shutOutClients(job, instanceId),
    undo: readmitClients,
  };

  return saga.run({
    steps: [
      ...(fetchesWhileWritable() ? [fetch, stopWrites] : [stopWrites, fetch]),
      {
        name: "Write the backup's files over the share's",
        run: () => backend.overlayStaged(job, input),
        undo: async () => {
          await backend.returnToCheckpoint(job, input);
          await dropCheckpoint();
          await saga.cleanUp(() => backend.restoreSettings(instanceId), 'shares');
        },
      },
    ],
    pointOfNoReturn: { name: 'Record the restore', run: () => records.markRestored(job, input) },
    failed: (why) => records.failRestore(job, why),
    afterwards: [
      { name: 'Drop the checkpoint', run: dropCheckpoint },
      { name: 'Let the clients back in', run: readmitClients },
      { name: 'Discard the fetched copy', run: discardStaged },
      { name: 'Make the share available', run: () => records.leaveShareIn(job, 'available') },
    ],
  });
}
