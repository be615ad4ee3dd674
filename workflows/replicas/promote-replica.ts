import type { InstanceRef, Job } from '../../domain/operations.js';
import { cleanUpLetsGo } from '../patches.js';
import { on, records } from '../proxies.js';
import { tellReplicas } from './steps.js';
import { Saga } from '../saga.js';

/** Everything runs on the new replica's worker, because the old one's may be down with its host. */
export function promoteReplica(job: Job<'promoteReplica'>): Promise<void> {
  const saga = new Saga(job);
  const { from, to } = job.input;
  const backend = on(to);
  const readmitTo = ({ instanceId }: InstanceRef) => backend.readmitClients(job, instanceId);
  // It may have missed the deletion of a backup.
  const pruneBases = async (): Promise<void> => {
    if (cleanUpLetsGo()) await saga.cleanUp(() => backend.pruneBackupBases(job, to.instanceId), 'shares');
  };
  return saga.run({
    pointOfNoReturn: {
      name: 'Hold the clients of the active replica, send its last writes, and switch',
      run: () => backend.switchReplicas(job),
      undo: async () => {
        // What this worker cannot do, the active replica's own does in a clean-up, and the other's in its next sync.
        await saga.cleanUp(() => readmitTo(from), 'shares');
        await saga.cleanUp(() => readmitTo(to));
      },
    },
    failed: () => records.failPromotion(job),
    afterwards: [
      { name: 'Make the replica writable', run: () => backend.activateReplica(job) },
      { name: 'Let the clients in', run: () => readmitTo(to) },
      { name: 'Remove the snapshots that no backup builds on', run: pruneBases },
      ...tellReplicas({ ...to, replicated: true }),
      { name: 'Serve the snapshots', run: () => backend.serveSnapshots(to.instanceId) },
      { name: 'Make the share available', run: () => records.leaveShareIn(job, 'available') },
    ],
  });
}
