// The database steps of a migration, be it of one share or of all the shares of a server or a group.
import { StepFailed } from '../../domain/failures.js';
import { comesBefore, type MigrationPhase, PHASES } from '../../domain/migration.js';
import type { Job, Migration, MigrationMethod } from '../../domain/operations.js';
import { readOnlyBy } from '../../domain/serving.js';
import type { ServerStatus, TaskState } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import type { Operation } from '../../models/operation.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { lockServer, ShareServer } from '../../models/share-server.js';
import { lockShare, lockShares, Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { endOperation } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { recordProgress } from '../operations/queries.js';
import { claimRoom } from '../pools/pools.js';
import { advanceShare } from '../shares/load.js';

/** What shows a migration's task state. */
export type MigrationSubject = Share | ShareServer | ShareGroup;

const lockGroup = (id: string): Promise<ShareGroup | null> => ShareGroup.findByPk(id, { lock: true });

export function lockSubject({
  kind,
  resourceId,
}: Pick<Operation, 'kind' | 'resourceId'>): Promise<MigrationSubject | null> {
  if (kind === 'migrateGroup') return lockGroup(resourceId);
  return kind === 'migrateServer' ? lockServer(resourceId) : lockShare(resourceId);
}

export function setTaskState(subject: MigrationSubject, taskState: TaskState): Promise<unknown> {
  if (subject instanceof ShareGroup) return subject.update({ taskState });
  return subject instanceof Share ? subject.update({ taskState }) : subject.update({ taskState });
}

const isOfServer = (job: Migration): job is Job<'migrateServer'> => 'servers' in job.input;

const subjectOf = (job: Migration): Promise<MigrationSubject | null> =>
  (isOfServer(job) ? lockServer : 'places' in job.input ? lockGroup : lockShare)(job.resourceId);

export const lockMoving = ({ input }: Migration): Promise<Share[]> =>
  lockShares(input.moves.map(({ shareId }) => shareId));

interface Locked {
  subject: MigrationSubject;
  shares: Share[];
  operation: Operation;
}

/** Taking any share, or the server, from a migration gives it a failure, so that alone needs checking. */
export function advanceMigration<Result>(job: Migration, change: (locked: Locked) => Promise<Result>): Promise<Result> {
  return transaction(async () => {
    const [subject, shares, operation] = [await subjectOf(job), await lockMoving(job), await lockOperation(job.id)];
    if (!subject || operation.failure || operation.finishedAt) throw new StepFailed('cancelled');
    return change({ subject, shares, operation });
  });
}

export function destinationOf({ input }: Migration, share: Share): Promise<ShareInstance> {
  const id = input.moves.find(({ shareId }) => shareId === share.id)?.destination.instanceId;
  return ShareInstance.findByPk(id ?? '', { include: ['shareType'], rejectOnEmpty: true });
}

export function placeDestination(site: Site, job: Job<'migrateShare'>): Promise<void> {
  return advanceShare(job, async (share) => {
    const destination = await destinationOf(job, share);
    if (destination.pool !== null) return;
    await claimRoom(site, destination, {
      sizeGb: share.size,
      protocol: share.protocol,
      specs: destination.shareType.extraSpecs,
      only: job.input.pool,
    });
    await share.update({ taskState: 'migration_in_progress' });
  });
}

/** Returns whether the phase's work is still to be done: a resumed migration may be beyond it. */
export function enterPhase(job: Migration, method: MigrationMethod, phase: MigrationPhase): Promise<boolean> {
  return advanceMigration(job, async ({ subject, shares, operation }) => {
    if (!comesBefore(subject.taskState, method, phase)) return subject.taskState === PHASES[method][phase];
    if (method === 'host')
      for (const { instance } of shares) await instance.update({ restriction: readOnlyBy(job.id) });
    const completing = phase === 'copied' && job.input.autoComplete === true;
    await setTaskState(subject, completing ? 'migration_completing' : PHASES[method][phase]);
    const progress = { ...operation.progress, method, ...(phase === 'copied' && { percent: 100 }) };
    await operation.update({ progress, ...(completing && { request: 'complete' }) });
    return true;
  });
}

export function countPass(job: Migration): Promise<void> {
  return transaction(async () => {
    const { progress } = await lockOperation(job.id);
    await recordProgress(job.id, { passes: (progress.passes ?? 0) + 1 });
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
    const [subject, shares, operation] = [await subjectOf(job), await lockMoving(job), await lockOperation(job.id)];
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
    if (subject instanceof ShareGroup && subject.operationId === job.id)
      await subject.update({ taskState, operationId: null });
    await endOperation(site, operation);
  });
}
