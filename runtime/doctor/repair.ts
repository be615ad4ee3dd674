// `doctor --repair`: what can be put right without destroying or overwriting anything.
import PQueue from 'p-queue';
import { retireStrays } from '../../activities/services/fence.js';
import { labelsOn } from '../../activities/services/labels.js';
import { queueSync } from '../../commands/access-rules/sync.js';
import { awaitOperation } from '../../commands/operations/queries.js';
import { recountAll } from '../../commands/quotas/ledger.js';
import { ensureShares, isBackendUp } from '../../commands/services/services.js';
import { systemRequester } from '../../domain/actor.js';
import { Unavailable } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { jobShownBy } from '../../domain/jobs/statuses.js';
import type { OperationKind } from '../../domain/operations.js';
import { BUSY_TASK_STATES, isOneOf, type ShareStatus, TRANSITIONAL_STATUSES } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import { groupBy } from '../../domain/values.js';
import type { Backend } from '../../drivers/share-driver.js';
import { AccessRule } from '../../models/access-rule.js';
import { query, transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { lockShare, type Share } from '../../models/share.js';
import { Transfer } from '../../models/transfer.js';
import { findOrphans, type Orphan, OWNED } from './states.js';

const PATIENCE_MS = 120_000;

/** Jobs after which, if they are lost halfway, nothing certain can be said of the share's storage. */
const UNSETTLING: OperationKind[] = ['restoreBackup', 'revertShare', 'manageShare', 'unmanageShare'];

function restingStatus({ status, instance, restricted }: Share): ShareStatus {
  if (!isOneOf(TRANSITIONAL_STATUSES, status)) return status;
  if (status === 'deleting') return 'error_deleting';
  return instance.provisioned && !restricted && !isOneOf(UNSETTLING, jobShownBy(status)) ? 'available' : 'error';
}

/** A share whose hold in the recycle bin has no timer is taken out of the bin, not purged. */
function mendShare(id: string): Promise<void> {
  return transaction(async () => {
    const share = await lockShare(id);
    if (!share || (await Operation.count({ where: { id: share.operationId ?? '', finishedAt: null } }))) return;
    const taskState = isOneOf(BUSY_TASK_STATES, share.taskState) ? 'migration_error' : share.taskState;
    await Transfer.destroy({ where: { shareId: id } });
    await share.instance.update({ status: restingStatus(share) });
    await share.update({ operationId: null, purgeAt: null, taskState });
  });
}

function mendRule(site: Site, id: string): Promise<void> {
  return transaction(async () => {
    const rule = await AccessRule.findByPk(id);
    const share = rule && (await lockShare(rule.shareId));
    if (!share) return;
    if (rule.forMover) await rule.update({ state: 'queued_to_deny' });
    await queueSync(systemRequester(site), share, { admission: 'inherited' });
  });
}

async function mendOrphan(site: Site, { table, id }: Orphan): Promise<void> {
  if (table === 'shares') await mendShare(id);
  else if (table === 'access_rules') await mendRule(site, id);
  else if (table !== null) {
    await query(
      `UPDATE ${table} SET status = 'error', operation_id = NULL WHERE id = $1 AND status = ANY($2) AND NOT ${OWNED}`,
      [id, [...TRANSITIONAL_STATUSES, 'server_migrating_to']],
    );
  }
}

/** An export that the database has forgotten has clients, and is for `--recover`. Only its label tells it from a stray. */
async function mendHost(site: Site, backends: Backend[]): Promise<void> {
  const labels = await Promise.all(backends.map((backend) => labelsOn(backend).catch(unlessUnreachable)));
  const recoverable = new Set(labels.flatMap((own) => own?.filter(({ isNews }) => isNews).map(({ id }) => id) ?? []));
  async function mend(backend: Backend): Promise<void> {
    const { name } = backend;
    if (!(await isBackendUp(site, name))) return;
    // The backends of a host may share an NFS server.
    if (!labels.includes(undefined)) await retireStrays(backend, recoverable);
    await ensureShares(systemRequester(site), name);
  }
  for (const backend of backends) await mend(backend).catch(unlessUnreachable);
}

/** The look that follows a repair reports it, and the other backends are still mended. */
function unlessUnreachable(error: unknown): undefined {
  if (!(error instanceof Unavailable || error instanceof StepFailed)) throw error;
  return undefined;
}

export async function repair(site: Site, backends: Backend[]): Promise<void> {
  const startedAt = new Date();
  await recountAll();
  await query('DELETE FROM quota_reservations USING operations WHERE id = operation_id AND finished_at IS NOT NULL');
  for (const orphan of await findOrphans()) await mendOrphan(site, orphan);
  for (const own of groupBy(backends, ({ executor }) => executor.id).values()) await mendHost(site, own);
  await query('UPDATE operations SET relay_at = $1 WHERE finished_at IS NULL', [startedAt]);
  await awaitExports();
}

export async function awaitExports(): Promise<void> {
  const started = await Operation.findAll({ where: { kind: ['ensureShares', 'syncAccess'], finishedAt: null } });
  const reachable = started.filter(({ isStuck }) => !isStuck);
  await new PQueue({ concurrency: 8 }).addAll(
    reachable.map((operation) => () => awaitOperation(operation, PATIENCE_MS, { untilStuck: true })),
  );
}
