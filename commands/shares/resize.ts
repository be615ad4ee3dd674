import type { Actor } from '../../domain/actor.js';
import { Forbidden, Invalid, OverQuota } from '../../domain/errors.js';
import { requireSizeAllowed } from '../../domain/extra-specs.js';
import type { Job } from '../../domain/operations.js';
import type { ShareStatus } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import { startOwning } from '../operations/ownership.js';
import { claimRoom } from '../pools/pools.js';
import { accountOf, heldByShare } from '../quotas/holdings.js';
import { reserve, settle } from '../quotas/ledger.js';
import { advanceShare, changeShare, concludeShare, succeedOnShare } from './load.js';

export function extendShare(actor: Actor, id: string, size: number, force: boolean): Promise<void> {
  return changeShare(actor, id, 'extendShare', async (share) => {
    const { instance } = share;
    if (force) actor.require('share:force_extend', share);
    if (size <= share.size) throw new Invalid(`The new size must be greater than the current ${share.size} GiB.`);
    if (!actor.may('share:extend_beyond_max_share_size_spec', share))
      requireSizeAllowed(instance.shareType.extraSpecs, size);
    await instance.update({ status: 'extending' });
    const operation = await startOwning(actor, 'extendShare', share, { ...instance.ref, size, force });
    const change = {
      before: heldByShare(share),
      after: heldByShare(share, { size }),
      share: accountOf(share, { size }),
    };
    await reserve(actor, operation, change).catch((error: unknown) => {
      // For this one call Manila answers 403 to a lack of gigabytes, and its clients expect that.
      throw error instanceof OverQuota && error.resource === 'gigabytes' ? new Forbidden(error.message) : error;
    });
  });
}

export function shrinkShare(actor: Actor, id: string, size: number): Promise<void> {
  return changeShare(actor, id, 'shrinkShare', async (share) => {
    if (size >= share.size) throw new Invalid(`The new size must be less than the current ${share.size} GiB.`);
    requireSizeAllowed(share.instance.shareType.extraSpecs, size);
    await share.instance.update({ status: 'shrinking' });
    await startOwning(actor, 'shrinkShare', share, { ...share.instance.ref, size });
  });
}

export function claimExtension(site: Site, job: Job<'extendShare'>): Promise<void> {
  return advanceShare(job, async ({ instance }) => {
    const sizeGb = job.input.size - instance.claimedGb;
    if (job.input.force || sizeGb <= 0) return;
    const { thin_provisioning = 'true' } = instance.shareType.extraSpecs;
    await claimRoom(site, instance, { sizeGb, specs: { thin_provisioning }, only: instance.pool });
  });
}

export function finishResize(site: Site, job: Job<'extendShare' | 'shrinkShare'>): Promise<void> {
  const { size } = job.input;
  return succeedOnShare(site, job, async (share) => {
    const change = { before: heldByShare(share), after: heldByShare(share, { size }) };
    await share.update({ size });
    await share.instance.update({ status: 'available', claimedGb: size });
    await settle(change);
  });
}

export function failResize(site: Site, job: Job, status: ShareStatus): Promise<void> {
  return concludeShare(site, job, ({ instance, size }) => instance.update({ status, claimedGb: size }));
}
