import type { Actor } from '../../domain/actor.js';
import { Invalid, NotFound } from '../../domain/errors.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { CIFS } from '../../domain/smb.js';
import { AccessRule } from '../../models/access-rule.js';
import { findByUuid } from '../../models/columns.js';
import { transaction } from '../../models/database.js';
import type { Operation } from '../../models/operation.js';
import { Transfer } from '../../models/transfer.js';
import { reissueAccounts } from '../access-rules/accounts.js';
import { refreshRulesStatus } from '../access-rules/sync.js';
import { requesterOf } from '../operations/lifecycle.js';
import { startOwning } from '../operations/ownership.js';
import { awaitOperation } from '../operations/queries.js';
import { effectOf } from '../quotas/holdings.js';
import { reserve, settle } from '../quotas/ledger.js';
import { secretMatches } from '../secrets.js';
import { requireAttachmentsAllow, transferAttachments } from '../shares/attachments.js';
import { advanceShare, concludeShare } from '../shares/load.js';
import { throttled } from '../throttle.js';
import { lockOffer } from './load.js';
import { announceTransfer, startExpiryTimer } from './offer.js';

const PATIENCE_MS = 10_000;

function beginAccept(actor: Actor, offer: Transfer, clearRules: boolean): Promise<Operation> {
  return transaction(async () => {
    const { share, transfer } = await lockOffer(offer);
    // The clock decides, not the timer, which needs a worker.
    if (transfer.expiresAt <= new Date()) throw new NotFound('Transfer', transfer.id);
    await requireAttachmentsAllow(share, 'transfer');
    const owner = { projectId: actor.projectId, userId: actor.userId };
    if (!share.instance.shareType.isOpenTo(owner.projectId)) {
      throw new Invalid(`The share's type is private, and project ${owner.projectId} has no access to it.`);
    }
    await transfer.update({ destinationProjectId: owner.projectId });
    const operation = await startOwning(actor, 'acceptTransfer', share, {
      ...share.instance.ref,
      ...owner,
      clearRules,
      ...(share.protocol === CIFS && { hasAccounts: true }),
    });
    await reserve(actor, operation, await effectOf(share, owner));
    return operation;
  });
}

/** Clients expect the share to be theirs when this returns, so it waits a while for the workflow. */
export async function acceptTransfer(actor: Actor, id: string, key: string, clearRules: boolean): Promise<void> {
  const offer = await findByUuid(Transfer, id);
  if (!offer) throw new NotFound('Transfer', id);
  // Counted per project, so that a stranger's guesses do not lock out the rightful receiver.
  if (!(await throttled(`transfer ${offer.id} ${actor.projectId}`, () => secretMatches(offer.keyHash, key)))) {
    throw new Invalid(`The auth key of transfer ${id} is wrong.`);
  }
  const { failure } = await awaitOperation(await beginAccept(actor, offer, clearRules), PATIENCE_MS);
  if (failure) throw new Invalid(`Transfer ${id} could not be accepted. ${failure.message}`);
}

/** The point of no return: the share, its snapshots and their quota change hands together. */
export function handOverShare(site: Site, job: Job<'acceptTransfer'>): Promise<void> {
  const { projectId, userId, clearRules } = job.input;
  return advanceShare(job, async (share, operation) => {
    if (operation.committed) return;
    const transfer = await Transfer.findOne({ where: { shareId: share.id }, rejectOnEmpty: true });
    const change = await effectOf(share, { projectId, userId });
    await share.update({ projectId, userId });
    await transferAttachments(share);
    if (clearRules) await AccessRule.destroy({ where: { shareId: share.id } });
    await reissueAccounts(site.keyring, share);
    await refreshRulesStatus(share);
    await transfer.destroy();
    await announceTransfer(transfer, 'accepted');
    await operation.update({ committed: true, projectId });
    await settle(change, operation);
  });
}

/** The offer stands again, until its first deadline. */
export function failAccept(site: Site, job: Job): Promise<void> {
  return concludeShare(site, job, async (share, operation) => {
    const transfer = await Transfer.findOne({ where: { shareId: share.id }, rejectOnEmpty: true });
    await transfer.update({ destinationProjectId: null });
    await startExpiryTimer(requesterOf(operation, site), share, transfer, { admission: 'inherited' });
  });
}
