import type { Actor, Requester } from '../../domain/actor.js';
import { Forbidden } from '../../domain/errors.js';
import type { InstanceRef, Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { ShareInstance } from '../../models/share-instance.js';
import type { Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { Transfer } from '../../models/transfer.js';
import { startOwning } from '../operations/ownership.js';
import { heldByShare } from '../quota/holdings.js';
import { settle } from '../quota/ledger.js';
import { changeShare, concludeShare } from './load.js';

export async function beginDeletion(requester: Requester, share: Share): Promise<void> {
  await share.instance.update({ status: 'deleting' });
  await startOwning(requester, 'deleteShare', share, {});
}

export function deleteShare(actor: Actor, id: string, { force = false } = {}): Promise<void> {
  return changeShare(actor, id, force ? 'in any state' : 'delete', async (share) => {
    const snapshots = await Snapshot.count({ where: { shareId: id } });
    if (snapshots > 0) throw new Forbidden(`Share ${id} still has ${snapshots} snapshots. Delete them first.`);
    if (force) await Transfer.destroy({ where: { shareId: id } });
    await beginDeletion(actor, share);
  });
}

/** Where a share has, or may have, storage. */
export async function placedInstances(shareId: string, only: { active?: boolean } = {}): Promise<InstanceRef[]> {
  const instances = await ShareInstance.findAll({ where: { shareId, ...only }, order: ['active'] });
  return instances.filter(({ pool }) => pool !== null).map(({ ref }) => ref);
}

export function finishShareDeletion(site: Site, job: Job): Promise<void> {
  return concludeShare(site, job, async (share) => {
    await share.destroy();
    await settle({ before: heldByShare(share) });
  });
}
