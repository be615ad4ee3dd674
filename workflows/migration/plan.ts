import type { Migration, MigrationMethod } from '../../domain/operations.js';
import { cleanUpLetsGo } from '../patches.js';
import { on, records } from '../proxies.js';
import { type Plan, Saga } from '../saga.js';

const CUTOVER_ATTEMPTS = 10;
/** A host-assisted copy has nothing to do while it waits. It looks up now and then in case a signal was lost. */
const IDLE_SECONDS = 3600;

/** Phase 1 copies while clients carry on. The `complete` signal begins phase 2, which switches them to the copy. */
export function migrationPlan(saga: Saga, job: Migration, method: () => MigrationMethod): Plan {
  const [move] = job.input.moves;
  if (!move) throw new RangeError('A migration moves at least one share.');
  const [source, destination] = [on(move.source), on(move.destination)];

  const discard = (end: 'source' | 'destination'): Promise<void> =>
    saga.cleanUp(
      () => on(move[end]).discard(job, end),
      ...job.input.moves.map((one) => ({ instanceId: one[end].instanceId })),
    );

  async function settle(): Promise<void> {
    // After a crash, clients are waiting for this, so it is never left to a clean-up.
    if (cleanUpLetsGo()) await destination.serveMovedShares(job);
    await saga.cleanUp(() => destination.settleDestination(job), 'shares');
  }

  async function keepUpUntilComplete(): Promise<void> {
    const live = method() === 'driver';
    while (!(await saga.awaitRequest('complete', live ? job.input.syncSeconds : IDLE_SECONDS, 'Wait for complete'))) {
      if (live) await source.copyChanges(job);
    }
  }

  async function switchOver(): Promise<boolean> {
    for (let attempt = 0; attempt < CUTOVER_ATTEMPTS; attempt++) if (await source.cutOver(job, method())) return true;
    await records.postponeCutover(job, method());
    await source.reopenSource(job, { writable: false });
    return false;
  }

  return {
    steps: [
      {
        name: 'Prepare the destination',
        run: async () => {
          await records.enterPhase(job, method(), 'starting');
          await source.prepareDestination(job, method());
        },
        undo: async () => {
          await source.reopenSource(job, { writable: true });
          await discard('destination');
          await saga.cleanUp(() => source.tidySource(job), 'shares');
        },
      },
      {
        name: 'Copy the data',
        run: async () => {
          if (await records.enterPhase(job, method(), 'copying')) await source.copyData(job, method());
          if (method() === 'host' && (await records.enterPhase(job, 'host', 'verifying')))
            await source.verifyCopy(job, 'host');
          await records.enterPhase(job, method(), 'copied');
          saga.report({ method: method(), percent: 100, seconds_left: 0 });
        },
      },
    ],
    pointOfNoReturn: {
      name: 'Wait for complete, then switch to the destination',
      run: async () => {
        do await keepUpUntilComplete();
        while (!(await switchOver()));
      },
    },
    failed: () => records.endMigration(job),
    afterwards: [
      { name: 'Serve the destination, and set its size', run: settle },
      { name: 'Destroy the source', run: () => discard('source') },
      { name: 'Serve the snapshots', run: () => destination.serveMovedSnapshots(job) },
      { name: 'Record the outcome', run: () => records.endMigration(job) },
    ],
  };
}
