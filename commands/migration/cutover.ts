// The database steps of a migration's switch. They exclude each other by the shares' locks.
import { featuresOf } from '../../domain/extra-specs.js';
import { failure, StepFailed } from '../../domain/failures.js';
import { type Cutover, PHASES } from '../../domain/migration.js';
import type { Job, Migration, MigrationMethod, Progress } from '../../domain/operations.js';
import { heldBy, readOnlyBy } from '../../domain/serving.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { Pool } from '../../models/pool.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareServer } from '../../models/share-server.js';
import { Share } from '../../models/share.js';
import { leaveMessage } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { recordProgress } from '../operations/queries.js';
import { effectOf } from '../quotas/holdings.js';
import { settle } from '../quotas/ledger.js';
import { publishInstance } from '../shares/create.js';
import { advanceMigration, destinationOf, lockMoving, setTaskState } from './steps.js';

/** Holds the sources' clients for one attempt, if a cutover is still wanted. One that died drained is taken as it is. */
export function beginCutover(job: Migration, attempt: string, { onHost = false } = {}): Promise<Cutover | undefined> {
  return advanceMigration(job, async ({ shares, operation }) => {
    if (operation.committed || operation.request !== 'complete') return undefined;
    if (operation.cutover?.drained) return operation.cutover;
    const cutover = { attempt, heldSince: operation.cutover?.heldSince ?? Date.now(), drained: false, onHost };
    await operation.update({ cutover });
    await ShareInstance.update(
      { restriction: heldBy(job.id) },
      { where: { id: shares.map(({ instance }) => instance.id) } },
    );
    return cutover;
  });
}

export interface CutoverFacts extends Pick<Progress, 'held_commands' | 'server_restarted' | 'abandoned_because'> {
  pauseMs: number | undefined;
}

export function recordCutover(job: Migration, switched: boolean, { pauseMs, ...facts }: CutoverFacts): Promise<void> {
  return transaction(async () => {
    const { cutover_attempts = 0, abandoned_pause_ms = 0 } = (await lockOperation(job.id)).progress;
    const pause = switched ? { pause_ms: pauseMs } : { abandoned_pause_ms: Math.max(abandoned_pause_ms, pauseMs ?? 0) };
    await recordProgress(job.id, { percent: 100, cutover_attempts: cutover_attempts + 1, ...pause, ...facts });
  });
}

/** Does nothing if clients have been let in since this attempt held them. */
export async function markDrained(job: Migration, cutover: Cutover): Promise<void> {
  await Operation.update(
    { cutover: { ...cutover, drained: true } },
    { where: { id: job.id, cutover: { attempt: cutover.attempt } } },
  );
}

/** Lets clients back in, unless the shares have switched. A host-assisted copy that goes on keeps them from writing. */
export function abandonCutover(job: Migration, { writable }: { writable: boolean }): Promise<void> {
  return transaction(async () => {
    const [shares, operation] = [await lockMoving(job), await lockOperation(job.id)];
    if (operation.committed) return;
    await operation.update({ cutover: null });
    const restriction = !writable && operation.progress.method === 'host' ? readOnlyBy(job.id) : null;
    for (const { instance } of shares) if (instance.restriction?.by === job.id) await instance.update({ restriction });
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

/** What holds the shares goes with them. */
async function switchHolder(site: Site, { resourceId, input }: Migration): Promise<void> {
  if ('places' in input) {
    const { zone } = await Pool.findByPk(input.pool, { rejectOnEmpty: new StepFailed('no_pool') });
    await ShareGroup.update({ ...input.places.destination, zone }, { where: { id: resourceId } });
  }
  if (!('servers' in input) || !input.keepsAddress) return;
  const { source, destination } = input.servers;
  await ShareServer.update({ provisioned: false }, { where: { id: source.serverId } });
  await ShareServer.update({ provisioned: true }, { where: { id: destination.serverId } });
  await site.network?.handOver(source.serverId, destination.serverId);
}

/** The point of no return, for all shares at once. Returns false, and changes nothing, unless all are held and drained. */
export function switchInstances(site: Site, job: Migration, exportPaths: string[]): Promise<boolean> {
  return advanceMigration(job, async ({ shares, operation }) => {
    if (operation.committed) return true;
    if (!operation.cutover?.drained) return false;
    for (const [index, share] of shares.entries()) await switchShare(job, share, exportPaths[index] ?? '', operation);
    await switchHolder(site, job);
    await operation.update({ committed: true });
    return true;
  });
}

/** Goes back to waiting for `complete`, when writers outrun every attempt to cut over. */
export function postponeCutover(site: Site, job: Migration, method: MigrationMethod): Promise<void> {
  return advanceMigration(job, async ({ subject, operation }) => {
    if (operation.request !== 'complete') return;
    await setTaskState(subject, PHASES[method].copied);
    await operation.update({ request: null });
    const message =
      'A share is written faster than it can be copied, or a program on its host has files open. Complete the migration later.';
    await leaveMessage(site, operation, failure('refused', { message }));
  });
}

/** A group without shares has nothing to copy, and nobody to hold. */
export function switchEmptyGroup(site: Site, job: Job<'migrateGroup'>): Promise<void> {
  return advanceMigration(job, async ({ operation }) => {
    await switchHolder(site, job);
    await operation.update({ committed: true });
  });
}
