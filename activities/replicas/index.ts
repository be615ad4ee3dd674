import { mayWorkOn } from '../../commands/operations/admission.js';
import { markOutOfSync } from '../../commands/replicas/lifecycle.js';
import { isWithinReach, passiveReplicasOf } from '../../commands/replicas/load.js';
import { placedInstances } from '../../commands/shares/delete.js';
import { Waiting } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import { SetAside } from '../../models/set-aside.js';
import { clientLocationOf, convergeExport } from '../access-rules/exports.js';
import { withProgress } from '../progress.js';
import { ensureServerOf } from '../servers/index.js';
import { destroyStorage } from '../shares/index.js';
import { step } from '../step.js';
import type { Storage, Stored } from '../storage.js';
import { requireAnswering, withReplicationLock } from './lock.js';
import { bringUpToDate, forgetSpentMirrors, trySync } from './sync.js';

export function createReplicaActivities(storage: Storage) {
  async function fill(job: Job<'createReplica'>, signal: AbortSignal): Promise<string> {
    await storage.requireLive(job);
    await ensureServerOf(storage, job.resourceId);
    const [replica, source] = await Promise.all([storage.require(job.resourceId), storage.activeOf(job.input.shareId)]);
    if (source.instance.restriction !== null)
      throw new Waiting("another job to finish with the share's files", {
        remedy: "See the share's operations.",
        routine: true,
      });
    await storage.copying([source.backend, replica.backend], signal, (limits) =>
      withProgress(job, limits, (control) => bringUpToDate(storage, replica, control)),
    );
    await replica.instance.update({ provisioned: true });
    await storage.ifPresent(job.resourceId, convergeExport);
    return clientLocationOf(replica);
  }

  return {
    /** Returns the replica's export location. */
    fillReplica: step(async (job: Job<'createReplica'>) => {
      const { shareId } = job.input;
      const ends = [await storage.activeOf(shareId), await storage.require(job.resourceId)];
      await requireAnswering(storage, ends);
      return withReplicationLock(storage, shareId, ends, (signal) => fill(job, signal), job);
    }),

    destroyReplica: step(async (job: Job<'createReplica' | 'deleteReplica'>) => {
      const replica = await storage.find(job.resourceId);
      if (!replica) return;
      await requireAnswering(storage, [replica]);
      await withReplicationLock(storage, job.input.shareId, [replica], () =>
        storage.ifPresent(job.resourceId, async (held) => {
          if (held.instance.active || held.instance.operationId !== job.id) return;
          await held.instance.update({ provisioned: false, restriction: null });
          await destroyStorage(held);
        }),
      );
    }),

    forgetReplicaSnapshots: step(async (shareId: string, replicaId: string) => {
      const findActive = async (): Promise<Stored | undefined> => {
        const [active] = await placedInstances(shareId, { active: true });
        return active && storage.find(active.instanceId);
      };
      const before = await findActive();
      await withReplicationLock(storage, shareId, before ? [before] : [], async () => {
        const source = await findActive();
        if (!source) return;
        await source.backend.driver.ensureMirrorsForgotten(source.volume, (targetId) => targetId === replicaId);
        await forgetSpentMirrors(source);
      });
    }),

    /** Returns whether it is in sync. */
    syncReplica: step(async (instanceId: string) => {
      const shareId = (await storage.find(instanceId))?.instance.shareId;
      return shareId === undefined || ((await mayWorkOn(shareId, 'replicate')) && trySync(storage, instanceId));
    }),

    /** After a change that the replicas should have at once. One that is away gets it when it is back. */
    syncReplicasOf: step(async (instanceId: string) => {
      const shareId = (await storage.find(instanceId))?.instance.shareId;
      for (const replica of shareId ? await passiveReplicasOf(shareId) : []) {
        if (!(await isWithinReach(storage.site, replica)) || !(await trySync(storage, replica.id)))
          await markOutOfSync(replica.id);
      }
    }),

    destroySetAside: step((job: Job<'deleteSetAside'>) =>
      storage.exclusiveTo(job, async () => {
        await storage.requireLive(job);
        const { location } = await SetAside.findByPk(job.resourceId, { rejectOnEmpty: new StepFailed('cancelled') });
        await storage.backend(job.input.backend).driver.ensureLeftGone(location);
      }),
    ),
  };
}
