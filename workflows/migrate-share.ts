import type { Job, MigrationMethod } from '../domain/operations.js';
import { on, records } from './proxies.js';
import { Saga } from './saga.js';

const CUTOVER_ATTEMPTS = 10;
/** A host-assisted copy has nothing to do while it waits. It looks up now and then in case a signal was lost. */
const IDLE_SECONDS = 3600;

/** Phase 1 copies while clients carry on. The `complete` signal begins phase 2, which switches them to the copy. */
export function migrateShare(job: Job<'migrateShare'>): Promise<void> {
  const saga = new Saga(job);
  const source = on(job.input.source);
  const destination = on(job.input.destination);
  let method: MigrationMethod = 'driver';

  async function keepUpUntilComplete(): Promise<void> {
    const live = method === 'driver';
    while (!(await saga.awaitRequest('complete', live ? job.input.syncSeconds : IDLE_SECONDS, 'Wait for complete'))) {
      if (live) await source.copyChanges(job);
    }
  }

  async function switchOver(): Promise<boolean> {
    for (let attempt = 0; attempt < CUTOVER_ATTEMPTS; attempt++) if (await source.cutOver(job, method)) return true;
    await records.postponeCutover(job, method);
    await source.reopenSource(job, { writable: false });
    return false;
  }

  return saga.run({
    steps: [
      { name: 'Check the destination pool', run: () => records.placeDestination(job) },
      { name: 'Choose how to copy', run: async () => (method = await source.chooseMethod(job)) },
      {
        name: 'Prepare the destination',
        run: async () => {
          await records.enterPhase(job, method, 'starting');
          await source.prepareDestination(job, method);
        },
        undo: async () => {
          await source.reopenSource(job, { writable: true });
          await destination.discardDestination(job);
          await source.forgetMirror(job, job.input.source.instanceId);
        },
      },
      {
        name: 'Copy the data',
        run: async () => {
          if (await records.enterPhase(job, method, 'copying')) await source.copyData(job, method);
          if (await records.enterPhase(job, method, 'verifying')) await source.verifyCopy(job, method);
          await records.enterPhase(job, method, 'copied');
          saga.report({ method, percent: 100, seconds_left: 0 });
        },
      },
      {
        name: 'Wait for complete, then switch to the destination',
        run: async () => {
          do await keepUpUntilComplete();
          while (!(await switchOver()));
        },
      },
    ],
    failed: () => records.endMigration(job),
    afterwards: [
      { name: 'Serve the destination', run: () => destination.serveShare(job.input.destination.instanceId) },
      { name: "Set the destination's size", run: () => destination.restoreSettings(job.input.destination.instanceId) },
      {
        name: 'Remove the working snapshots',
        run: () => destination.forgetMirror(job, job.input.destination.instanceId),
      },
      { name: 'Destroy the source', run: () => source.destroySource(job) },
      { name: 'Serve the snapshots', run: () => destination.serveSnapshots(job.input.destination.instanceId) },
      {
        name: "Remove deleted backups' snapshots",
        run: () => destination.pruneBackupBases(job, job.input.destination.instanceId),
      },
      { name: 'Make the share available', run: () => records.endMigration(job) },
    ],
  });
}
