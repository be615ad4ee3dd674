import type { Actor } from '../../domain/actor.js';
import { Conflict } from '../../domain/errors.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { secondsFromNow } from '../../domain/values.js';
import { requesterOf } from '../operations/lifecycle.js';
import { revokeOwner, startOwning } from '../operations/ownership.js';
import { requireAttachmentsAllow } from './attachments.js';
import { beginDeletion } from './delete.js';
import { changeShare, concludeShare } from './load.js';

export function softDeleteShare(actor: Actor, id: string): Promise<void> {
  return changeShare(actor, id, 'in any state', async (share) => {
    if (share.inRecycleBin) throw new Conflict(`Share ${id} is in the recycle bin already.`);
    requireShareAllows(share, 'purgeShare');
    await requireAttachmentsAllow(share, 'soft delete');
    const deadline = secondsFromNow(actor.site.recycleBinSeconds);
    await share.update({ purgeAt: deadline });
    await startOwning(actor, 'purgeShare', share, {}, { deadline });
  });
}

export function restoreShare(actor: Actor, id: string): Promise<void> {
  return changeShare(actor, id, 'in any state', async (share) => {
    if (!share.inRecycleBin) return;
    if (share.status === 'deleting') throw new Conflict(`Share ${id} is being deleted, and can no longer be restored.`);
    await revokeOwner(actor.site, share);
    await share.update({ purgeAt: null });
  });
}

/** Hands the share to an ordinary delete. A timer from before a restore owns nothing, and so does nothing. */
export function purgeShare(site: Site, job: Job): Promise<void> {
  return concludeShare(site, job, (share, operation) =>
    beginDeletion(requesterOf(operation, site), share, { admission: 'inherited' }),
  );
}
