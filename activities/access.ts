import type { SyncOutcome } from '../commands/access/sync.js';
import type { Job } from '../domain/operations.js';
import { Snapshot } from '../models/snapshot.js';
import { convergeExport, convergeSnapshotExport, exportedSnapshots, unlessMissing } from './exports.js';
import { snapshotLocationOf } from './snapshots.js';
import { step } from './step.js';
import { Storage, type Stored } from './storage.js';

export function createAccessActivities(storage: Storage) {
  async function convergeAll(stored: Stored): Promise<SyncOutcome> {
    const outcomes = [await convergeExport(stored)];
    for (const snapshot of await exportedSnapshots(stored))
      outcomes.push(await convergeSnapshotExport(stored, snapshot));
    const all = (key: keyof SyncOutcome): string[] => outcomes.flatMap((outcome) => outcome[key]);
    return { applied: all('applied'), rejected: all('rejected'), removed: all('removed') };
  }

  return {
    /** Makes the exports of an instance and of its snapshots equal to their rules. */
    syncExport: step(async (instanceId: string): Promise<SyncOutcome> => {
      return (await storage.ifPresent(instanceId, convergeAll)) ?? { applied: [], rejected: [], removed: [] };
    }),

    serveShare: step(async (instanceId: string) => {
      await storage.ifPresent(instanceId, convergeExport);
    }),

    /** For an instance that has just become the active one. */
    serveSnapshots: step((instanceId: string) =>
      storage.ifPresent(instanceId, async (held) => {
        for (const snapshot of await exportedSnapshots(held)) await convergeSnapshotExport(held, snapshot);
        for (const snapshot of await Snapshot.findAll({ where: { shareId: held.instance.shareId } })) {
          await snapshot.update({ exportPath: snapshotLocationOf(held, snapshot.id) });
        }
      }),
    ),

    /** Ends the export, and unmounts the volume to prove that no writer is left. */
    shutOutClients: step((job: Job, instanceId: string) =>
      storage.forJob(job, instanceId, async (held) => {
        if ((await storage.requireLive(job)).committed) return;
        await held.instance.update({ fence: job.id });
        await convergeExport(held);
        await held.backend.driver.ensureUnmounted(held.volume);
      }),
    ),

    readmitClients: step((job: Job, instanceId: string) =>
      storage.exclusiveTo(job, () =>
        storage.ifPresent(instanceId, async (held) => {
          if (held.instance.fence === job.id) await held.instance.update({ fence: null });
          await held.backend.driver.ensureMounted(held.volume).catch(unlessMissing);
          await convergeExport(held);
        }),
      ),
    ),
  };
}
