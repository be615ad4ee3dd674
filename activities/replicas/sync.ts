// Takes a passive replica through its phases, which domain/replication.ts draws.
import { recordSetAsides } from '../../commands/disasters/set-asides.js';
import { recordSyncFailure } from '../../commands/replicas/lifecycle.js';
import { isWrittenOff } from '../../commands/services/services.js';
import { mirrorTargetOf } from '../../domain/backups.js';
import { messageOf, NoCopySlot, Unavailable, Waiting } from '../../domain/errors.js';
import { failedFor, failure, type Failure, StepFailed } from '../../domain/failures.js';
import { phaseOf } from '../../domain/replication.js';
import { heldBy } from '../../domain/serving.js';
import type { ReplicaState } from '../../domain/share-states.js';
import { type CopyControl, EMPTY_STREAM_BYTES, type Mirror } from '../../drivers/share-driver.js';
import { isDatabaseOutage } from '../../models/database.js';
import { ShareInstance } from '../../models/share-instance.js';
import { holdForChange, onClientState, restrict } from '../access-rules/clients.js';
import { convergeExport, convergeSnapshotExport, exportedSnapshots, unlessMissing } from '../access-rules/exports.js';
import { stepSignal } from '../attempts.js';
import { requireMayCopy } from '../encryption.js';
import type { Storage, Stored } from '../storage.js';
import { requireAnswering, withReplicationLock } from './lock.js';

export function mirrorBetween(source: Stored, replica: Stored): Mirror {
  const mirror = source.backend.driver.mirrorTo(replica.backend.driver, 'replication');
  if (!mirror) throw new StepFailed('refused', { message: 'These backends cannot replicate to each other.' });
  return mirror;
}

/** A job that holds the instance already keeps it. Else it is the replica's own. */
const holderOf = ({ instance }: Stored): string | null => instance.restriction?.by ?? instance.operationId;

/** Holds an instance's clients, so that it can change beneath them. */
export function holdClients(storage: Storage, instanceId: string, by?: string): Promise<unknown> {
  return storage.ifPresent(instanceId, (held) => holdForChange(held, by ?? holderOf(held)));
}

/** The same, and unmounts it, which proves that no writer is left. Clients lose their open files and locks. */
export function holdAndUnmount(storage: Storage, instanceId: string, by?: string): Promise<unknown> {
  return storage.ifPresent(instanceId, async (held) => {
    await restrict(held, heldBy(by ?? holderOf(held)));
    await onClientState(held, 'end');
    await held.backend.driver.ensureUnmounted(held.volume);
  });
}

/** To `following`. It makes the replica read-only in ZFS too, and lets its clients go on. */
function serveReadOnly(storage: Storage, instanceId: string): Promise<unknown> {
  return storage.ifPresent(instanceId, async (held) => {
    await mirrorBetween(held, held).ensureWritable(held.volume, false);
    await held.backend.driver.ensureMounted(held.volume);
    await held.instance.update({ demotion: null, restriction: null });
    await convergeExport(held);
  });
}

/** Only the active replica serves snapshots. */
function withdrawSnapshots(storage: Storage, instanceId: string): Promise<unknown> {
  return storage.ifPresent(instanceId, async (held) => {
    for (const snapshot of await exportedSnapshots(held)) await convergeSnapshotExport(held, snapshot);
  });
}

/** From `demoted` to `following`. */
async function makePassive(storage: Storage, { instance: { id } }: Stored): Promise<void> {
  await holdClients(storage, id).catch(unlessMissing);
  await withdrawSnapshots(storage, id);
  await serveReadOnly(storage, id);
}

/** From `diverged` to `empty`. */
async function setAside(storage: Storage, replica: Stored): Promise<void> {
  const { instance, volume } = replica;
  await holdAndUnmount(storage, instance.id).catch(unlessMissing);
  await withdrawSnapshots(storage, instance.id);
  const source = await storage.activeOf(instance.shareId);
  const mirror = mirrorBetween(source, replica);
  const aside = await mirror.ensureSetAside(volume, source.volume);
  if (aside) {
    await recordSetAsides(replica.backend.name, 'unsent', [aside], instance.shareId);
    storage.log.warn(
      { shareId: instance.shareId, ...aside },
      'What a former active replica had not sent was set aside',
    );
  }
  await mirror.ensureWritable(volume, false).catch(unlessMissing);
  await instance.update({ demotion: null, provisioned: false });
}

/** Returns whether it brought any change. A pass that must unmount the replica leaves it `changing`. */
export async function passTo(storage: Storage, replica: Stored, control: CopyControl): Promise<boolean> {
  const { instance } = replica;
  const source = await storage.activeOf(instance.shareId);
  const mirror = mirrorBetween(source, replica);
  await requireMayCopy(source, replica);
  await mirror.ensureTarget(replica.volume, source.volume);
  if (instance.replicaState !== 'in_sync') await mirror.dropUnsent(source.volume, replica.volume);
  let bytes = 0;
  const onBytes = (count: number): void => {
    bytes += count;
    control.onBytes?.(count);
  };
  await mirror.sync(source.volume, replica.volume, {
    ...control,
    onBytes,
    beforeUnmount: (change) => (change === 'replaced' ? holdAndUnmount : holdClients)(storage, instance.id),
  });
  return bytes > EMPTY_STREAM_BYTES;
}

async function isCurrent(storage: Storage, replica: Stored): Promise<boolean> {
  const { instance, volume } = replica;
  if (instance.replicaState !== 'in_sync' || phaseOf(instance) !== 'following') return false;
  const source = await storage.activeOf(instance.shareId);
  return (await mirrorBetween(source, replica).isCurrent?.(source.volume, volume)) ?? false;
}

/** The caller holds the replication lock. */
export async function bringUpToDate(storage: Storage, replica: Stored, control: CopyControl): Promise<void> {
  const { instance } = replica;
  const startedAt = new Date();
  if (phaseOf(instance) === 'diverged') await setAside(storage, replica);
  if (phaseOf(instance) === 'demoted') await makePassive(storage, replica);
  const changed = !(await isCurrent(storage, replica)) && (await passTo(storage, replica, control));
  // After a sync that failed, clients may have cached what an earlier pass replaced.
  if (changed || phaseOf(await instance.reload()) !== 'following' || instance.replicaState !== 'in_sync') {
    await holdClients(storage, instance.id);
    if (instance.status !== 'creating') await instance.update({ provisioned: true });
    await serveReadOnly(storage, instance.id);
  }
  const source = await storage.activeOf(instance.shareId);
  await mirrorBetween(source, replica).prune(source.volume, replica.volume);
  await instance.update({ replicaState: 'in_sync', syncFailure: null, lastSyncedAt: startedAt });
}

/** Removes the snapshots that served instances which are gone, or the active one before it was promoted. */
export async function forgetSpentMirrors({ instance: active, backend: { driver }, volume }: Stored): Promise<void> {
  // Listed first, so that the snapshot of a copy that starts meanwhile is never taken for spent.
  const targets = ((await driver.snapshotsOf(volume).catch(unlessMissing)) ?? []).map(mirrorTargetOf);
  const others = await ShareInstance.findAll({ where: { shareId: active.shareId, active: false } });
  const follows = (replica: ShareInstance): boolean =>
    replica.replicaState === 'in_sync' &&
    phaseOf(replica) === 'following' &&
    replica.lastSyncedAt !== null &&
    replica.lastSyncedAt >= active.updatedAt;
  const kept = [
    ...others,
    ...(others.filter(({ isPassiveReplica }) => isPassiveReplica).every(follows) ? [] : [active]),
  ];
  const spent = targets.filter((target) => target !== undefined && !kept.some(({ id }) => id === target));
  if (spent.length > 0) await driver.ensureMirrorsForgotten(volume, (targetId) => spent.includes(targetId));
}

/** Returns false while another job is in the way. */
async function syncUnlessBusy(storage: Storage, instanceId: string, signal: AbortSignal): Promise<boolean> {
  const replica = await storage.find(instanceId);
  if (!replica || !isToFollow(replica.instance)) return true;
  const source = await storage.activeOf(replica.instance.shareId);
  // The active one is in the middle of a restore, a revert or a promotion.
  if (source.instance.restriction !== null) return false;
  // Shutting out a returned host's clients must not wait for a copy slot.
  if (phaseOf(replica.instance) === 'diverged') await storage.ifPresent(instanceId, convergeExport);
  // The write-off is about to forget this replica, and leaves its data as it is.
  if (await isWrittenOff(replica.backend.name)) return false;
  await storage.copying([source.backend, replica.backend], signal, (control) =>
    bringUpToDate(storage, replica, control),
  );
  await storage.ifPresent(instanceId, convergeExport);
  await forgetSpentMirrors(source);
  return true;
}

/** One whose creation failed has no job that would keep it in sync, so it must not come to look as if it were. */
const isToFollow = ({ active, status, operationId }: ShareInstance): boolean =>
  !active && operationId !== null && !['creating', 'deleting', 'error_deleting', 'unmanage_starting'].includes(status);

function describeFailure(error: unknown): [Failure, ReplicaState] {
  if (error instanceof StepFailed) return [error.failure, 'error'];
  const cause = messageOf(error);
  if (error instanceof Waiting)
    return [failure('refused', { message: error.message, cause: error.wait.cause }), 'out_of_sync'];
  return [failure(error instanceof Unavailable ? 'no_answer' : 'unknown', { cause }), 'out_of_sync'];
}

/** Never fails for the replica's sake: it records what happened, and returns whether the replica is in sync. */
export async function trySync(storage: Storage, instanceId: string): Promise<boolean> {
  const replica = await storage.find(instanceId);
  if (!replica || !isToFollow(replica.instance)) return true;
  const { shareId, replicaState } = replica.instance;
  try {
    const ends = [await storage.activeOf(shareId).catch(asLost), replica];
    // Without this look, each new try would hang with the lock that the share's other replicas need.
    if (replicaState !== 'in_sync') await requireAnswering(storage, ends);
    return await withReplicationLock(storage, shareId, ends, (signal) => syncUnlessBusy(storage, instanceId, signal));
  } catch (error) {
    if (stepSignal().aborted || error instanceof NoCopySlot || isDatabaseOutage(error)) throw error;
    storage.log.warn({ replicaId: instanceId, cause: messageOf(error) }, 'A replica could not be brought up to date');
    await recordSyncFailure(storage.site, instanceId, ...describeFailure(error));
    return false;
  }
}

function asLost(error: unknown): never {
  throw failedFor(error, 'cancelled') ? new StepFailed('storage_missing') : error;
}
