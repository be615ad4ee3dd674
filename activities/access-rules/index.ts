import type { SyncOutcome } from '../../commands/access-rules/sync.js';
import { markOutOfSync } from '../../commands/replicas/lifecycle.js';
import { isWithinReach, passiveReplicasOf } from '../../commands/replicas/load.js';
import type { Job } from '../../domain/operations.js';
import { readOnlyBy } from '../../domain/serving.js';
import { ShareInstance } from '../../models/share-instance.js';
import { stepSignal } from '../attempts.js';
import { silenceOf } from '../replicas/lock.js';
import { unlessOverruled } from '../silence.js';
import { step } from '../step.js';
import { Storage, type Stored } from '../storage.js';
import { holdForChange, readmit, restrict } from './clients.js';
import {
  convergeExport,
  convergeSnapshotExport,
  exportedSnapshots,
  refreshLocation,
  serveSnapshots,
} from './exports.js';

export function createAccessRuleActivities(storage: Storage) {
  async function convergeAll(stored: Stored): Promise<SyncOutcome> {
    const outcomes = [await convergeExport(stored)];
    for (const snapshot of await exportedSnapshots(stored))
      outcomes.push(await convergeSnapshotExport(stored, snapshot));
    const all = (key: keyof SyncOutcome): string[] => outcomes.flatMap((outcome) => outcome[key]);
    return { applied: all('applied'), rejected: all('rejected'), removed: all('removed') };
  }

  /** A replica that cannot be reached holds nothing up. Its next sync makes its export equal to the rules. */
  async function convergeReplica(replica: ShareInstance): Promise<void> {
    const place = (await isWithinReach(storage.site, replica)) ? await storage.find(replica.id) : undefined;
    const verdict = (): Promise<Error | undefined> =>
      Promise.resolve(place && storage.silence.isSilent(place) ? silenceOf(place) : undefined);
    const done =
      place &&
      (await unlessOverruled(verdict, stepSignal(), () => storage.ifPresent(replica.id, convergeExport)).then(
        () => true,
        () => false,
      ));
    if (!done) await markOutOfSync(replica.id);
  }

  return {
    /** Makes the exports of an instance and of its snapshots equal to their rules. */
    syncExport: step(async (instanceId: string): Promise<SyncOutcome> => {
      const outcome = await storage.ifPresent(instanceId, async (held) => ({
        ...(await convergeAll(held)),
        share: held.instance.share,
      }));
      const { share, ...result } = outcome ?? { applied: [], rejected: [], removed: [] };
      for (const replica of share?.replicaCount ? await passiveReplicasOf(share.id) : [])
        await convergeReplica(replica);
      return result;
    }),

    serveShare: step(async (instanceId: string) => {
      await storage.ifPresent(instanceId, convergeExport);
    }),

    /** An SMB share's users, and the address in its path, are its project's. */
    serveNewProject: step((instanceId: string) =>
      storage.ifPresent(instanceId, async (held) => {
        await convergeExport(held);
        await refreshLocation(held);
        await serveSnapshots(held);
      }),
    ),

    /** For an instance that has just become the active one. */
    serveSnapshots: step((instanceId: string) => storage.ifPresent(instanceId, serveSnapshots)),

    /** Clients can only read during a restore, and wait during a revert. */
    shutOutClients: step((job: Job<'revertShare' | 'restoreBackup'>, instanceId: string) =>
      storage.forJob(job, instanceId, async (held) => {
        if ((await storage.requireLive(job)).committed) return;
        await ('backupId' in job.input ? restrict(held, readOnlyBy(job.id)) : holdForChange(held, job.id));
      }),
    ),

    readmitClients: step((job: Job, instanceId: string) =>
      storage.exclusiveTo(job, () => storage.ifPresent(instanceId, (held) => readmit(held, job.id))),
    ),
  };
}
