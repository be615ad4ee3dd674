import type { Actor, Requester } from '../../domain/actor.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { secondsFromNow } from '../../domain/values.js';
import { transaction } from '../../models/database.js';
import { recordEvent } from '../../models/events.js';
import type { Share } from '../../models/share.js';
import { Transfer } from '../../models/transfer.js';
import type { StartOptions } from '../operations/lifecycle.js';
import { revokeOwner, startOwning } from '../operations/ownership.js';
import { hashSecret, randomSecret } from '../secrets.js';
import { requireAttachmentsAllow } from '../shares/attachments.js';
import { changeShare, concludeShare } from '../shares/load.js';
import { getTransfer, lockOffer } from './load.js';

export function announceTransfer(transfer: Transfer, happening: string): Promise<void> {
  return recordEvent(`transfer.${happening}`, transfer.shareId, {
    transfer_id: transfer.id,
    share_id: transfer.shareId,
    source_project_id: transfer.projectId,
    destination_project_id: transfer.destinationProjectId,
  });
}

export async function startExpiryTimer(
  requester: Requester,
  share: Share,
  transfer: Transfer,
  options?: StartOptions,
): Promise<void> {
  await startOwning(
    requester,
    'expireTransfer',
    share,
    { transferId: transfer.id },
    { ...options, deadline: transfer.expiresAt },
  );
}

/** The key is returned here once. Only its hash is kept. */
export function createTransfer(
  actor: Actor,
  shareId: string,
  name?: string | null,
): Promise<{ transfer: Transfer; key: string }> {
  return changeShare(actor, shareId, 'expireTransfer', async (share) => {
    await requireAttachmentsAllow(share, 'transfer');
    const key = randomSecret(16);
    const transfer = await Transfer.create({
      shareId: share.id,
      name,
      projectId: share.projectId,
      keyHash: await hashSecret('hmac-sha256', key),
      expiresAt: secondsFromNow(actor.site.transferSeconds),
    });
    await share.instance.update({ status: 'awaiting_transfer' });
    await startExpiryTimer(actor, share, transfer);
    await announceTransfer(transfer, 'created');
    return { transfer, key };
  });
}

async function closeOffer(share: Share, transfer: Transfer, happening: string): Promise<void> {
  await transfer.destroy();
  await share.instance.update({ status: 'available' });
  await announceTransfer(transfer, happening);
}

export function withdrawTransfer(actor: Actor, id: string): Promise<void> {
  return transaction(async () => {
    const { share } = await lockOffer(await getTransfer(actor, id));
    await withdrawOffer(actor.site, share);
  });
}

export async function withdrawOffer(site: Site, share: Share): Promise<void> {
  const transfer = await Transfer.findOne({ where: { shareId: share.id } });
  if (!transfer) return;
  await revokeOwner(site, share);
  await closeOffer(share, transfer, 'withdrawn');
}

export function expireTransfer(site: Site, job: Job<'expireTransfer'>): Promise<void> {
  return concludeShare(site, job, async (share) => {
    await closeOffer(share, await Transfer.findByPk(job.input.transferId, { rejectOnEmpty: true }), 'expired');
  });
}
