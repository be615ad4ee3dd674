// Manila still has its own records of a share that was taken, so one that nobody has changed here can go back.
import type { Requester } from '../../domain/actor.js';
import { Conflict, NotFound } from '../../domain/errors.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { ImportedShare } from '../../models/imported.js';
import type { Operation } from '../../models/operation.js';
import { lockShare, Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { revokeOwner, startOwning } from '../operations/ownership.js';
import { heldWithSnapshots } from '../quotas/holdings.js';
import { settle } from '../quotas/ledger.js';
import { rowsOfShare } from '../recovery/labels.js';
import { passiveReplicasOf } from '../replicas/load.js';
import { forgetShare } from '../shares/load.js';
import { fingerprintOf } from './rows.js';

/** Why Manila's records are no longer true of it. */
export async function whyChanged({ shareId, fingerprint }: ImportedShare): Promise<string | undefined> {
  if (!(await Share.findByPk(shareId))) return 'it has been deleted here';
  const rows = await rowsOfShare(shareId);
  if (fingerprintOf(rows) !== fingerprint) return 'it has been changed here';
  // Its row outlasts its storage.
  const isGoing = [...(await passiveReplicasOf(shareId)), ...rows.snapshots].some(({ status }) =>
    ['deleting', 'error_deleting'].includes(status),
  );
  return isGoing ? 'it still has a replica or a snapshot whose deletion has begun here' : undefined;
}

export function beginGiveBack(requester: Requester, id: string): Promise<Operation> {
  return transaction(async () => {
    const [share, imported] = [await lockShare(id), await ImportedShare.findByPk(id)];
    if (!share || !imported) throw new NotFound('The imported share', id);
    requireShareAllows(share, 'giveBackShare');
    const why = await whyChanged(imported);
    if (why) throw new Conflict(`Share ${id} cannot go back to Manila: ${why}.`);
    await share.instance.update({ status: 'unmanage_starting' });
    // A restore from the recycle bin would take the share from this job.
    await share.update({ purgeAt: null });
    const operation = await startOwning(requester, 'giveBackShare', share, share.instance.ref);
    for (const replica of await passiveReplicasOf(id)) await revokeOwner(requester.site, replica);
    return operation;
  });
}

export async function forgetRecords(share: Share): Promise<void> {
  const [before, shareId] = [await heldWithSnapshots(share), share.id];
  await Snapshot.destroy({ where: { shareId } });
  await ImportedShare.destroy({ where: { shareId } });
  await share.destroy();
  await settle({ before });
}

export function finishGiveBack(site: Site, job: Job): Promise<void> {
  return forgetShare(site, job, forgetRecords);
}
