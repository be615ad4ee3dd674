import type { Actor, Requester } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import type { InstanceRef, Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import type { Operation } from '../../models/operation.js';
import { ShareInstance } from '../../models/share-instance.js';
import type { Share } from '../../models/share.js';
import { Transfer } from '../../models/transfer.js';
import type { StartOptions } from '../operations/lifecycle.js';
import { forcedIf, startOwning } from '../operations/ownership.js';
import { awaitOperation } from '../operations/queries.js';
import { heldByShare } from '../quotas/holdings.js';
import { settle } from '../quotas/ledger.js';
import { requireAttachmentsAllow } from './attachments.js';
import { changeShare, forgetShare } from './load.js';

export async function beginDeletion(requester: Requester, share: Share, options: StartOptions): Promise<Operation> {
  await share.instance.update({ status: 'deleting' });
  return startOwning(requester, 'deleteShare', share, {}, options);
}

const PATIENCE_MS = 2000;

export async function deleteShare(
  actor: Actor,
  id: string,
  { force = false, groupId }: { force?: boolean; groupId?: string } = {},
): Promise<void> {
  const { operation, wasPlaced } = await changeShare(
    actor,
    id,
    force ? 'in any state' : 'deleteShare',
    async (share) => {
      if (!force && share.groupId !== null && share.groupId !== groupId)
        throw new Invalid(`Share ${id} is a member of a share group. Name it in share_group_id.`);
      await requireAttachmentsAllow(share, 'delete');
      if (force) await Transfer.destroy({ where: { shareId: id } });
      return { operation: await beginDeletion(actor, share, forcedIf(force)), wasPlaced: share.instance.pool !== null };
    },
  );
  // In Manila, a share without storage is gone when the call returns, and scripts go on to delete its type.
  if (!wasPlaced) await awaitOperation(operation, PATIENCE_MS);
}

/** Where a share has, or may have, storage. */
export async function placedInstances(shareId: string, only: { active?: boolean } = {}): Promise<InstanceRef[]> {
  const instances = await ShareInstance.findAll({ where: { shareId, ...only }, order: ['active'] });
  return instances.filter(({ pool }) => pool !== null).map(({ ref }) => ref);
}

export function finishShareDeletion(site: Site, job: Job): Promise<void> {
  return forgetShare(site, job, async (share) => {
    await share.destroy();
    await settle({ before: heldByShare(share) });
  });
}
