// Rules are desired state. One operation per share applies whatever is queued, so a burst of changes shares it.
import { QUEUED_STATES, rulesStatusOf } from '../../domain/access-rules.js';
import type { Requester } from '../../domain/actor.js';
import { failure } from '../../domain/failures.js';
import type { InstanceRef, Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { AccessRule } from '../../models/access-rule.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { lockShare, type Share } from '../../models/share.js';
import { dismiss } from '../operations/abandon.js';
import { endOperation, leaveMessage, requesterOf, startOperation, type StartOptions } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';

export async function queueSync(requester: Requester, share: Share, options?: StartOptions): Promise<void> {
  await share.update({ rulesStatus: 'syncing' });
  const running = await Operation.findOne({ where: { resourceId: share.id, kind: 'syncAccess', finishedAt: null } });
  requester.operationId = (
    running ?? (await startOperation(requester, 'syncAccess', share, share.instance.ref, options))
  ).id;
}

/** A sync that was on its way to a former active replica would wait for that one's host, and change the wrong export. */
export async function redirectSync(requester: Requester, share: Share, active: InstanceRef): Promise<void> {
  const running = await Operation.findOne({
    where: { resourceId: share.id, kind: 'syncAccess', finishedAt: null },
    lock: true,
  });
  if (!running) return;
  await dismiss(requester.site, running.id);
  await startOperation(requester, 'syncAccess', share, active, { admission: 'inherited' });
}

export async function refreshRulesStatus(share: Share): Promise<void> {
  const rules = await AccessRule.findAll({ where: { shareId: share.id } });
  // A snapshot's rule keeps the sync going, but its failure is not the share's.
  const counted = rules.filter(({ state, snapshotId }) => snapshotId === null || state !== 'error');
  await share.update({ rulesStatus: rulesStatusOf(counted.map(({ state }) => state)) });
}

/** What became of the rules that an export was made from. */
export interface SyncOutcome {
  applied: string[];
  rejected: string[];
  removed: string[];
}

async function rejectRules(site: Site, operation: Operation, ids: string[]): Promise<void> {
  if (ids.length === 0) return;
  const [count] = await AccessRule.update(
    { state: 'error' },
    { where: { id: ids, state: ['queued_to_apply', 'active'] } },
  );
  if (count > 0) await leaveMessage(site, operation, failure('rule_rejected'));
}

/** Records an outcome, and ends the operation if no rule was queued meanwhile. Returns whether it has ended. */
export function recordSync(site: Site, job: Job, { applied, rejected, removed }: SyncOutcome): Promise<boolean> {
  return transaction(async () => {
    const share = await lockShare(job.resourceId);
    const operation = await lockOperation(job.id);
    if (operation.finishedAt) return true;
    await AccessRule.update({ state: 'active' }, { where: { id: applied, state: 'queued_to_apply' } });
    await rejectRules(site, operation, rejected);
    if (removed.length > 0) await AccessRule.destroy({ where: { id: removed } });
    if (share) await refreshRulesStatus(share);
    if (share?.rulesStatus === 'syncing') return false;
    await endOperation(site, operation);
    return true;
  });
}

export async function rejectQueuedRules(job: Job): Promise<void> {
  if ((await Operation.findByPk(job.id))?.finishedAt) return;
  await AccessRule.update({ state: 'error' }, { where: { shareId: job.resourceId, state: 'queued_to_apply' } });
}

/** A denial is never given up: it passes to a new operation, as do rules that were queued during the rollback. */
export function failSync(site: Site, job: Job): Promise<void> {
  return transaction(async () => {
    const share = await lockShare(job.resourceId);
    const operation = await lockOperation(job.id);
    if (operation.finishedAt) return;
    await endOperation(site, operation);
    if (!share) return;
    await refreshRulesStatus(share);
    const queued = await AccessRule.count({ where: { shareId: share.id, state: QUEUED_STATES } });
    if (queued > 0) await queueSync(requesterOf(operation, site), share, { admission: 'inherited' });
  });
}
