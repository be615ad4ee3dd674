import { Op } from 'sequelize';
import { mayWorkOn } from '../../commands/operations/admission.js';
import { markOutOfSync } from '../../commands/replicas/lifecycle.js';
import { passiveReplicasOf } from '../../commands/replicas/load.js';
import { switchReplicas } from '../../commands/replicas/promote.js';
import { isBackendUp } from '../../commands/services/services.js';
import { placedInstances } from '../../commands/shares/delete.js';
import { Unavailable, Waiting } from '../../domain/errors.js';
import { failedFor } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import { Snapshot } from '../../models/snapshot.js';
import { onClientState, restrict } from '../access-rules/clients.js';
import { clientLocationOf, convergeExport } from '../access-rules/exports.js';
import { withProgress } from '../progress.js';
import { ensureServerOf } from '../servers/index.js';
import { destroyStorage } from '../shares/index.js';
import { step } from '../step.js';
import type { Storage, Stored } from '../storage.js';
import {
  bringUpToDate,
  forgetSpentMirrors,
  holdAndUnmount,
  holdClients,
  mirrorBetween,
  passTo,
  trySync,
  withReplicationLock,
} from './sync.js';

type Promotion = Job<'promoteReplica'>;

export function createReplicaActivities(storage: Storage) {
  async function drain(job: Promotion, replica: Stored, signal: AbortSignal): Promise<void> {
    const { from, to } = job.input;
    const active = await storage.require(from.instanceId);
    if (active.instance.restriction === null) {
      // Catching up first keeps the time without writes short.
      await passTo(storage, replica, { signal });
      // A snapshot that is gone from the share must not come back with the replica.
      await mirrorBetween(active, replica).prune(active.volume, replica.volume);
      await onClientState(active, 'requireEndable');
    }
    await holdAndUnmount(storage, from.instanceId, job.id).catch(async (error: unknown) => {
      // A client that is held cannot close the file that is waited for.
      if (error instanceof Waiting) await storage.ifPresent(from.instanceId, (held) => restrict(held, null));
      throw error;
    });
    await holdClients(storage, to.instanceId, job.id);
    await passTo(storage, await storage.require(to.instanceId), { signal });
  }

  /** A host that merely fails to answer once is waited for: going on without it would cost its last writes. */
  async function isLost(job: Promotion, error: unknown): Promise<boolean> {
    const { from, to } = job.input;
    const { backend, volume } = await storage.require(from.instanceId);
    const answer = await backend.driver.usedBytes(volume).catch((unanswered: unknown) => unanswered);
    if (failedFor(answer, 'storage_missing')) return true;
    const silent =
      error instanceof Unavailable && answer instanceof Unavailable && !(await isBackendUp(storage.site, from.backend));
    return silent && isBackendUp(storage.site, to.backend);
  }

  return {
    /** Returns the replica's export location. */
    fillReplica: step((job: Job<'createReplica'>) =>
      withReplicationLock(storage, job.input.shareId, async (signal) => {
        await storage.requireLive(job);
        await ensureServerOf(storage, job.resourceId);
        const [replica, source] = await Promise.all([
          storage.require(job.resourceId),
          storage.activeOf(job.input.shareId),
        ]);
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
      }),
    ),

    destroyReplica: step((job: Job<'createReplica' | 'deleteReplica'>) =>
      withReplicationLock(storage, job.input.shareId, () =>
        storage.ifPresent(job.resourceId, async (held) => {
          if (held.instance.active || held.instance.operationId !== job.id) return;
          await held.instance.update({ provisioned: false, restriction: null });
          await destroyStorage(held);
        }),
      ),
    ),

    forgetReplicaSnapshots: step((shareId: string, replicaId: string) =>
      withReplicationLock(storage, shareId, async () => {
        const [active] = await placedInstances(shareId, { active: true });
        const source = active && (await storage.find(active.instanceId));
        if (!source) return;
        await source.backend.driver.ensureMirrorsForgotten(source.volume, (targetId) => targetId === replicaId);
        await forgetSpentMirrors(source);
      }),
    ),

    /** Returns whether it is in sync. */
    syncReplica: step(async (instanceId: string) => {
      const shareId = (await storage.find(instanceId))?.instance.shareId;
      return shareId === undefined || ((await mayWorkOn(shareId, 'replicate')) && trySync(storage, instanceId));
    }),

    /** After a change that the replicas should have at once. One that is down gets it when it is back. */
    syncReplicasOf: step(async (instanceId: string) => {
      const shareId = (await storage.find(instanceId))?.instance.shareId;
      for (const replica of shareId ? await passiveReplicasOf(shareId) : []) {
        const isUp = replica.pool !== null && (await isBackendUp(storage.site, replica.ref.backend));
        if (!isUp || !(await trySync(storage, replica.id))) await markOutOfSync(replica.id);
      }
    }),

    switchReplicas: step((job: Promotion) =>
      storage.exclusiveTo(job, () =>
        withReplicationLock(storage, job.resourceId, async (signal) => {
          if ((await storage.requireLive(job)).committed) return;
          const replica = await storage.require(job.input.to.instanceId);
          const planned = await drain(job, replica, signal).then(
            () => true,
            async (error: unknown) => {
              if (signal.aborted || !(await isLost(job, error))) throw error;
              await holdClients(storage, replica.instance.id, job.id);
              return false;
            },
          );
          await switchReplicas(storage.site, job, planned);
        }),
      ),
    ),

    /** A snapshot that had not reached it when the old active replica was lost is in error from now on. */
    activateReplica: step((job: Promotion) =>
      storage.ifPresent(job.input.to.instanceId, async (held) => {
        const {
          instance,
          backend: { driver },
          volume,
        } = held;
        if (instance.restriction?.by !== job.id) return;
        await mirrorBetween(held, held).ensureWritable(volume, true);
        await driver.ensureSize(volume, { atLeastData: true });
        await driver.ensureOwner(volume);
        const where = {
          shareId: instance.shareId,
          status: 'available',
          providerLocation: { [Op.notIn]: await driver.snapshotsOf(volume) },
        };
        await Snapshot.update({ status: 'error' }, { where });
      }),
    ),
  };
}
