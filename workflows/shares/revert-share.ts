import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { tellReplicas } from '../replicas/steps.js';
import { Saga } from '../saga.js';

export function revertShare(job: Job<'revertShare'>): Promise<void> {
  const saga = new Saga(job);
  const { instanceId } = job.input;
  const backend = on(job.input);
  const readmitClients = () => backend.readmitClients(job, instanceId);
  return saga.run({
    steps: [
      { name: 'Shut out the clients', run: () => backend.shutOutClients(job, instanceId), undo: readmitClients },
      { name: 'Roll back to the snapshot', run: () => backend.rollBack(job) },
    ],
    pointOfNoReturn: { name: "Record the snapshot's size", run: () => records.markReverted(job) },
    failed: () => records.leaveShareIn(job, 'reverting_error'),
    afterwards: [
      { name: 'Set the size', run: () => saga.cleanUp(() => backend.restoreSettings(instanceId), 'shares') },
      { name: 'Let the clients back in', run: readmitClients },
      ...tellReplicas(job.input),
      { name: 'Make the share available', run: () => records.leaveShareIn(job, 'available') },
    ],
  });
}
