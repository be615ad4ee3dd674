// The database steps of a migration, be it of one share or of all the shares of a server.
import { featuresOf } from '../../domain/extra-specs.js';
import { failure, StepFailed } from '../../domain/failures.js';
import { comesBefore, type MigrationPhase, PHASES } from '../../domain/migration.js';
import type { Job, Migration, MigrationMethod } from '../../domain/operations.js';
import type { ServerStatus, TaskState } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import type { Operation } from '../../models/operation.js';
import { DRAINED, ShareInstance } from '../../models/share-instance.js';
import { lockServer, ShareServer } from '../../models/share-server.js';
import { lockShare, Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { endOperation, leaveMessage } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { recordProgress } from '../operations/queries.js';
import { claimRoom } from '../pools/pools.js';
import { effectOf } from '../quotas/holdings.js';
import { settle } from '../quotas/ledger.js';
import { publishInstance } from '../shares/create.js';
import { advanceShare } from '../shares/load.js';

/** What shows a migration's task state. */
export type MigrationSubject = Share | ShareServer;

export function lockSubject({
  kind,
  resourceId,
}: Pick<Operation, 'kind' | 'resourceId'>): Promise<MigrationSubject | null> {
  return kind === 'migrateServer' ? lockServer(resourceId) : lockShare(resourceId);
}

export function setTaskState(subject: MigrationSubject, taskState: TaskState): Promise<unknown> {
  return subject instanceof Share ? subject.update({ taskState }) : subject.update({ taskState });
}

const isOfServer = (job: Migration): job is Job<'migrateServer'> => 'servers' in job.input;

const subjectOf = (job: Migration): Promise<MigrationSubject | null> =>
  (isOfServer(job) ? lockServer : lockShare)(job.resourceId);

async function lockShares({ input }: Migration): Promise<Share[]> {
  const shares: Share[] = [];
  for (const { shareId } of input.moves) shares.push(...[await lockShare(shareId)].filter((share) => share !== null));
  return shares;
}

interface Locked {
  subject: MigrationSubject;
  shares: Share[];
  operation: Operation;
}

/** Taking any share, or the server, from a migration gives it a failure, so that alone needs checking. */
function advance<Result>(job: Migration, change: (locked: Locked) => Promise<Result>): Promise<Result> {
  return transaction(async () => {
    const [subject, shares, operation] = [await subjectOf(job), await lockShares(job), await lockOperation(job.id)];
    if (!subject || operation.failure || operation.finishedAt) throw new StepFailed('cancelled');
    return change({ subject, shares, operation });
  });
}

function destinationOf({ input }: Migration, share: Share): Promise<ShareInstance> {
  const id = input.moves.find(({ shareId }) => shareId === share.id)?.destination.instanceId;
  return ShareInstance.findByPk(id ?? '', { include: ['shareType'], rejectOnEmpty: true });
}

export function placeDestination(site: Site, job: Job<'migrateShare'>): Promise<void> {
  return advanceShare(job, async (share) => {
    const destination = await destinationOf(job, share);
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
  return advance(job, async ({ subject, shares, operation }) => {
    if (!comesBefore(subject.taskState, method, phase)) return subject.taskState === PHASES[method][phase];
    if (method === 'host') for (const { instance } of shares) await instance.update({ readOnly: true });
    const completing = phase === 'copied' && job.input.autoComplete === true;
    await setTaskState(subject, completing ? 'migration_completing' : PHASES[method][phase]);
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

const sourcesOf = ({ input }: Migration): string[] => input.moves.map(({ source }) => source.instanceId);
const allDrained = (shares: Share[]): boolean => shares.every(({ instance }) => instance.fence === DRAINED);

/** Marks the sources as fenced by one attempt, if a cutover is still wanted. */
export function raiseFence(job: Migration, token: string): Promise<Fence | undefined> {
  return advance(job, async ({ shares, operation }) => {
    if (operation.committed || operation.request !== 'complete') return undefined;
    const fence = { drained: allDrained(shares), raisedAt: shares[0]?.instance.fencedAt ?? new Date() };
    if (!fence.drained)
      await ShareInstance.update({ fence: token, fencedAt: fence.raisedAt }, { where: { id: sourcesOf(job) } });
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
  await ShareInstance.update({ fence: DRAINED }, { where: { id: sourcesOf(job), fence: token } });
}

/** Lets clients back in, unless the shares have switched. The switch and this exclude each other by the shares' locks. */
export function lowerFence(job: Migration, { writable }: { writable: boolean }): Promise<void> {
  return transaction(async () => {
    await lockShares(job);
    await ShareInstance.update(
      { fence: null, fencedAt: null, ...(writable && { readOnly: false }) },
      { where: { id: sourcesOf(job), active: true } },
    );
  });
}

async function switchShare(job: Migration, share: Share, exportPath: string, operation: Operation): Promise<void> {
  const source = share.instance;
  const destination = await destinationOf(job, share);
  const { shareTypeId } = destination;
  const features = shareTypeId === source.shareTypeId ? share.features : featuresOf(destination.shareType.extraSpecs);
  const change = await effectOf(share, { shareTypeId, features });
  const { status, exportName } = source;
  await source.update({ active: false, status: 'inactive', replicaState: null });
  await destination.update({
    exportName,
    active: true,
    replicaState: features.replicationType === null ? null : 'active',
  });
  await publishInstance(destination, exportPath, status);
  await share.update({ features });
  await settle(change, operation);
}

/** The point of no return, for all shares at once. Returns false, and changes nothing, unless all are fenced and drained. */
export function switchInstances(job: Migration, exportPaths: string[]): Promise<boolean> {
  return advance(job, async ({ shares, operation }) => {
    if (operation.committed) return true;
    if (!allDrained(shares)) return false;
    for (const [index, share] of shares.entries()) await switchShare(job, share, exportPaths[index] ?? '', operation);
    await operation.update({ committed: true });
    return true;
  });
}

/** Goes back to waiting for `complete`, when writers outrun every attempt to cut over. */
export function postponeCutover(site: Site, job: Migration, method: MigrationMethod): Promise<void> {
  return advance(job, async ({ subject, operation }) => {
    if (operation.request !== 'complete') return;
    await setTaskState(subject, PHASES[method].copied);
    await operation.update({ request: null });
    const message =
      'A share is written faster than it can be copied, or a client or a program on its host has files open. Complete the migration later.';
    await leaveMessage(site, operation, failure('refused', { message }));
  });
}

/** The server that lost is left without shares, and the sweep for idle servers removes it. */
async function endServers({ id, input }: Job<'migrateServer'>, taskState: TaskState): Promise<void> {
  const statuses: Partial<Record<TaskState, [ServerStatus, ServerStatus]>> = {
    migration_success: ['inactive', 'active'],
    migration_cancelled: ['active', 'inactive'],
  };
  const [source, destination] = statuses[taskState] ?? ['active', 'error'];
  for (const [{ serverId }, status] of [
    [input.servers.source, source],
    [input.servers.destination, destination],
  ] as const) {
    await ShareServer.update({ status, taskState, operationId: null }, { where: { id: serverId, operationId: id } });
  }
}

/** Forgets the instances that are not the shares', whichever those are, and ends the migration. */
export function endMigration(site: Site, job: Migration): Promise<void> {
  return transaction(async () => {
    const [subject, shares, operation] = [await subjectOf(job), await lockShares(job), await lockOperation(job.id)];
    if (operation.finishedAt) return;
    const { input } = job;
    const { failure: why } = operation;
    const taskState = !why
      ? 'migration_success'
      : why.reason === 'cancelled'
        ? 'migration_cancelled'
        : 'migration_error';
    const id = input.moves.flatMap(({ source, destination }) => [source.instanceId, destination.instanceId]);
    await ShareInstance.destroy({ where: { id, active: false } });
    await Snapshot.update(
      { status: 'available' },
      { where: { shareId: shares.map((share) => share.id), status: ['migrating', 'server_migrating'] } },
    );
    if (isOfServer(job)) await endServers(job, taskState);
    if (subject instanceof Share && subject.operationId === job.id) {
      await subject.update({ taskState, operationId: null });
      await subject.instance.update({ status: 'available' });
    }
    await endOperation(site, operation);
  });
}
