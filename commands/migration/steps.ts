// The database steps of a migration.
import { featuresOf } from '../../domain/extra-specs.js';
import { failure } from '../../domain/failures.js';
import { comesBefore, type MigrationPhase, PHASES } from '../../domain/migration.js';
import type { Job, MigrationMethod } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { DRAINED, ShareInstance } from '../../models/share-instance.js';
import { lockShare } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { leaveMessage } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { recordProgress } from '../operations/queries.js';
import { claimRoom } from '../pools.js';
import { effectOf } from '../quota/holdings.js';
import { settle } from '../quota/ledger.js';
import { publishInstance } from '../shares/create.js';
import { advanceShare, concludeShare } from '../shares/load.js';

type Migration = Job<'migrateShare'>;

function destinationOf({ input }: Migration): Promise<ShareInstance> {
  return ShareInstance.findByPk(input.destination.instanceId, { include: ['shareType'], rejectOnEmpty: true });
}

export function placeDestination(site: Site, job: Migration): Promise<void> {
  return advanceShare(job, async (share) => {
    const destination = await destinationOf(job);
    if (destination.pool !== null) return;
    await claimRoom(site, destination, {
      sizeGb: share.size,
      specs: destination.shareType.extraSpecs,
      only: job.input.pool,
    });
    await share.update({ taskState: 'migration_in_progress' });
  });
}

/** Returns whether the phase's work is still to be done: a resumed migration may be beyond it. */
export function enterPhase(job: Migration, method: MigrationMethod, phase: MigrationPhase): Promise<boolean> {
  return advanceShare(job, async (share, operation) => {
    if (!comesBefore(share.taskState, method, phase)) return share.taskState === PHASES[method][phase];
    if (method === 'host') await share.instance.update({ readOnly: true });
    const completing = phase === 'copied' && job.input.autoComplete;
    await share.update({ taskState: completing ? 'migration_completing' : PHASES[method][phase] });
    await operation.update({ progress: { ...operation.progress, method }, ...(completing && { request: 'complete' }) });
    return true;
  });
}

export function countPass(job: Migration): Promise<void> {
  return transaction(async () => {
    const { progress } = await lockOperation(job.id);
    await recordProgress(job.id, { passes: (progress.passes ?? 0) + 1 });
  });
}

export interface Fence {
  /** An earlier attempt has sent everything, and died before it could switch. */
  drained: boolean;
  raisedAt: Date;
}

/** Marks the source as fenced by one attempt, if a cutover is still wanted. */
export function raiseFence(job: Migration, token: string): Promise<Fence | undefined> {
  return advanceShare(job, async ({ instance }, operation) => {
    if (operation.committed || operation.request !== 'complete') return undefined;
    const fence = { drained: instance.fence === DRAINED, raisedAt: instance.fencedAt ?? new Date() };
    if (!fence.drained) await instance.update({ fence: token, fencedAt: fence.raisedAt });
    return fence;
  });
}

export function recordCutover(job: Migration, switched: boolean, pauseMs: number | undefined): Promise<void> {
  return transaction(async () => {
    const { cutover_attempts = 0, abandoned_pause_ms = 0 } = (await lockOperation(job.id)).progress;
    const pause = switched ? { pause_ms: pauseMs } : { abandoned_pause_ms: Math.max(abandoned_pause_ms, pauseMs ?? 0) };
    await recordProgress(job.id, { percent: 100, cutover_attempts: cutover_attempts + 1, ...pause });
  });
}

export async function markDrained(job: Migration, token: string): Promise<void> {
  await ShareInstance.update({ fence: DRAINED }, { where: { id: job.input.source.instanceId, fence: token } });
}

/** Lets clients back in, unless the share has switched. The switch and this exclude each other by the share's lock. */
export function lowerFence(job: Migration, { writable }: { writable: boolean }): Promise<void> {
  return transaction(async () => {
    const source = (await lockShare(job.resourceId))?.instance;
    if (source?.id !== job.input.source.instanceId) return;
    await source.update({ fence: null, fencedAt: null, ...(writable && { readOnly: false }) });
  });
}

/** The point of no return. Returns false, and changes nothing, unless the source is fenced and drained. */
export function switchInstances(job: Migration, exportPath: string): Promise<boolean> {
  return advanceShare(job, async (share, operation) => {
    if (operation.committed) return true;
    const source = share.instance;
    if (source.fence !== DRAINED) return false;
    const destination = await destinationOf(job);
    const { shareTypeId } = destination;
    const features = shareTypeId === source.shareTypeId ? share.features : featuresOf(destination.shareType.extraSpecs);
    const change = await effectOf(share, { shareTypeId, features });
    await source.update({ active: false, status: 'inactive', replicaState: null });

    await destination.update({
      exportName: source.exportName,
      active: true,
      replicaState: features.replicationType === null ? null : 'active',
    });
    await publishInstance(destination, exportPath, 'migrating');
    await share.update({ features });
    await operation.update({ committed: true });
    await settle(change, operation);
    return true;
  });
}

/** Goes back to waiting for `complete`, when writers outrun every attempt to cut over. */
export function postponeCutover(site: Site, job: Migration, method: MigrationMethod): Promise<void> {
  return advanceShare(job, async (share, operation) => {
    if (operation.request === 'complete') {
      await share.update({ taskState: PHASES[method].copied });
      await operation.update({ request: null });
      const message =
        'The share is written faster than it can be copied, or held open on its host. Complete the migration later.';
      await leaveMessage(site, operation, failure('refused', { message }));
    }
  });
}

/** Forgets the instance that is not the share's, whichever that is, and ends the migration. */
export function endMigration(site: Site, job: Migration): Promise<void> {
  return transaction(async () => {
    await lockShare(job.resourceId);
    if ((await lockOperation(job.id)).finishedAt) return;
    const { source, destination } = job.input;
    await ShareInstance.destroy({ where: { id: [source.instanceId, destination.instanceId], active: false } });
    await Snapshot.update({ status: 'available' }, { where: { shareId: job.resourceId, status: 'migrating' } });
    await concludeShare(site, job, async (share, { failure }) => {
      const failed = failure?.reason === 'cancelled' ? 'migration_cancelled' : 'migration_error';
      await share.update({ taskState: failure ? failed : 'migration_success' });
      await share.instance.update({ status: 'available' });
    });
  });
}
