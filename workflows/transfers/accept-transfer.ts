import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

export function acceptTransfer(job: Job<'acceptTransfer'>): Promise<void> {
  const saga = new Saga(job);
  const { instanceId, clearRules, hasAccounts } = job.input;
  const backend = on(job.input);
  const closeExport = { name: "Shut out the old owner's clients", run: () => backend.syncExport(instanceId) };
  const changeUsers = { name: "Withdraw the old owner's passwords", run: () => backend.serveNewProject(instanceId) };
  return saga.run({
    steps: [
      {
        name: 'Tell the driver',
        run: () => backend.changeOwner(job),
        undo: () => saga.cleanUp(() => backend.restoreSettings(instanceId), 'shares'),
      },
    ],
    pointOfNoReturn: { name: 'Move the share, its snapshots and their quota', run: () => records.handOverShare(job) },
    failed: () => records.failAccept(job),
    afterwards: [
      ...(hasAccounts ? [changeUsers] : clearRules ? [closeExport] : []),
      {
        name: "Remove the snapshots of the old owner's backups",
        run: () => saga.cleanUp(() => backend.pruneBackupBases(job, instanceId), 'shares'),
      },
      { name: 'Make the share available', run: () => records.leaveShareIn(job, 'available') },
    ],
  });
}
