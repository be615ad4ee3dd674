import type { Actor } from '../../domain/actor.js';
import { requireOutsideRecycleBin } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import type { ShareStatus, TaskState } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import type { Share } from '../../models/share.js';
import { Transfer } from '../../models/transfer.js';
import { revokeOwner } from '../operations/ownership.js';
import { changeShare, concludeShare } from './load.js';

export interface ShareChanges {
  name?: string | null;
  description?: string | null;
  isPublic?: boolean;
}

export function updateShare(actor: Actor, id: string, changes: ShareChanges): Promise<Share> {
  return changeShare(actor, id, 'in any state', (share) => {
    requireOutsideRecycleBin(share);
    if (changes.isPublic && !share.isPublic) actor.require('share:set_public_share', share);
    return share.update(changes);
  });
}

/** An administrator's override. Whatever was under way is cancelled, and an open transfer with it. */
async function overrideOperation(actor: Actor, share: Share): Promise<void> {
  requireOutsideRecycleBin(share);
  await revokeOwner(actor.site, share);
  await Transfer.destroy({ where: { shareId: share.id } });
}

export function resetShareStatus(actor: Actor, id: string, status: ShareStatus): Promise<void> {
  return changeShare(actor, id, 'in any state', async (share) => {
    const wasMigrating = share.status === 'migrating' && share.operationId !== null;
    await overrideOperation(actor, share);
    if (wasMigrating) await share.update({ taskState: null });
    await share.instance.update({ status });
  });
}

export function resetTaskState(actor: Actor, id: string, taskState: TaskState | null): Promise<void> {
  return changeShare(actor, id, 'in any state', async (share) => {
    requireOutsideRecycleBin(share);
    if (share.status === 'migrating') {
      await overrideOperation(actor, share);
      await share.instance.update({ status: 'available' });
    }
    await share.update({ taskState });
  });
}

export function leaveShareIn(site: Site, job: Job, status: ShareStatus): Promise<void> {
  return concludeShare(site, job, ({ instance }) => instance.update({ status }));
}
