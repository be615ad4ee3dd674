import { Op } from 'sequelize';
import { switchReplicas } from '../../commands/replicas/promote.js';
import { isBackendUp } from '../../commands/services/services.js';
import { isInternalSnapshot, isNamedByUs } from '../../domain/backups.js';
import { failedFor } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import { Snapshot } from '../../models/snapshot.js';
import { onClientState, readmit } from '../access-rules/clients.js';
import { unlessOverruled } from '../silence.js';
import { step } from '../step.js';
import type { Storage, Stored } from '../storage.js';
import { requireAnswering, silenceOf, withReplicationLock } from './lock.js';
import { holdAndUnmount, holdClients, mirrorBetween, passTo } from './sync.js';

type Promotion = Job<'promoteReplica'>;

/** How long a pool whose backend is known to be down gets to prove otherwise. */
const LAST_CHANCE_MS = 2000;
const LISTEN_MS = 500;

/** The active replica's last writes cannot be had. */
class ActiveLost extends Error {}

export function createPromotionActivities(storage: Storage) {
  const { silence, site } = storage;

  async function drain(job: Promotion, signal: AbortSignal): Promise<void> {
    const { from, to } = job.input;
    const [active, replica] = [await storage.require(from.instanceId), await storage.require(to.instanceId)];
    if (active.instance.restriction === null) {
      // Catching up first keeps the time without writes short.
      await passTo(storage, replica, { signal });
      // A snapshot that is gone from the share must not come back with the replica.
      await mirrorBetween(active, replica).prune(active.volume, replica.volume);
      await onClientState(active, 'requireEndable');
    }
    await holdAndUnmount(storage, from.instanceId, job.id);
    await holdClients(storage, to.instanceId, job.id);
    await passTo(storage, await storage.require(to.instanceId), { signal });
  }

  /** A host that merely stalls is waited for, and so is one that fails together with the replica's. */
  async function isLost({ input }: Promotion, active: Stored, replica: Stored): Promise<boolean> {
    if (input.lastWrites) return input.lastWrites === 'give up';
    const [isSilent, isSteady] = [silence.isSilent(active), silence.isSteady(replica)];
    if (isSilent && isSteady) return true;
    if ((await isBackendUp(site, input.from.backend)) || !(await isBackendUp(site, input.to.backend))) return false;
    return !(await silence.answers(active, LAST_CHANCE_MS)) && silence.answers(replica);
  }

  const holdsClients = async (job: Promotion): Promise<boolean> =>
    (await storage.find(job.input.from.instanceId))?.instance.restriction?.by === job.id;

  /** The next attempt may be days away, or be waiting for a client to close a file, which one that is held cannot. */
  async function releaseClients(job: Promotion, active: Stored): Promise<void> {
    if (!(await holdsClients(job)) || !(await silence.answers(active))) return;
    await storage.ifPresent(active.instance.id, async (held) => {
      if (held.instance.restriction?.by === job.id && held.instance.active) await readmit(held, job.id);
    });
  }

  /** Returns whether the replica has got every write. */
  async function tryDraining(job: Promotion, active: Stored, replica: Stored, signal: AbortSignal): Promise<boolean> {
    async function verdict(): Promise<Error | undefined> {
      if (await isLost(job, active, replica)) return new ActiveLost();
      const isStalled = silence.isSilent(replica) && silence.isSteady(active) && (await holdsClients(job));
      return isStalled ? silenceOf(replica) : undefined;
    }
    if (await isLost(job, active, replica)) return false;
    try {
      await unlessOverruled(verdict, signal, async (stop) => {
        await drain(job, stop).catch(async (error: unknown) => {
          // However it fails, the failure of a pool that does not answer is no reason to give the promotion up.
          await requireAnswering(storage, [active]);
          const answer = await active.backend.driver.usedBytes(active.volume).catch((failed: unknown) => failed);
          throw failedFor(answer, 'storage_missing') && !job.input.lastWrites ? new ActiveLost() : error;
        });
      });
      return true;
    } catch (error) {
      if (error instanceof ActiveLost) return false;
      if (!signal.aborted) await releaseClients(job, active);
      throw error;
    }
  }

  /** Those that it lacks are in error from now on, and those that were deleted while it lagged go. */
  async function settleSnapshots({ instance: { share }, backend: { driver }, volume }: Stored): Promise<void> {
    const [present, shareId] = [await driver.snapshotsOf(volume), share.id];
    const where = { shareId, status: 'available', providerLocation: { [Op.notIn]: present } };
    await Snapshot.update({ status: 'error' }, { where });
    const recorded = (await Snapshot.findAll({ where: { shareId } })).map(({ providerLocation }) => providerLocation);
    // One that was let go has our name and no record too.
    const isDeleted = (name: string): boolean =>
      !share.adopted && isNamedByUs(name) && !isInternalSnapshot(name) && !recorded.includes(name);
    if (!present.some(isDeleted)) return;
    await driver.ensureSnapshotsGone(volume, isDeleted).catch((error: unknown) => {
      if (!failedFor(error, 'in_the_way')) throw error;
    });
  }

  return {
    switchReplicas: step((job: Promotion) =>
      storage.exclusiveTo(job, async () => {
        const { from, to } = job.input;
        if ((await storage.requireLive(job)).committed) return;
        const [active, replica] = [await storage.require(from.instanceId), await storage.require(to.instanceId)];
        // The silence counts while a sync that hangs still has the lock.
        const listening = setInterval(() => [silence.isSilent(active), silence.isSteady(replica)], LISTEN_MS);
        await withReplicationLock(storage, job.resourceId, [], async (signal) => {
          await storage.requireLive(job);
          const planned = await tryDraining(job, active, replica, signal);
          if (!planned) await holdClients(storage, to.instanceId, job.id);
          await switchReplicas(site, job, planned);
        }).finally(() => clearInterval(listening));
      }),
    ),

    activateReplica: step((job: Promotion) =>
      storage.ifPresent(job.input.to.instanceId, async (held) => {
        const { instance, backend, volume } = held;
        if (instance.restriction?.by !== job.id) return;
        await mirrorBetween(held, held).ensureWritable(volume, true);
        await backend.driver.ensureSize(volume, { atLeastData: true });
        await backend.driver.ensureOwner(volume);
        await settleSnapshots(held);
      }),
    ),
  };
}
