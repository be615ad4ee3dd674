import type { Actor } from '../../domain/actor.js';
import { Conflict, Invalid } from '../../domain/errors.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows, requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import { Snapshot } from '../../models/snapshot.js';
import { alsoOwn, startOwning } from '../operations/ownership.js';
import { accountOf, heldByShare } from '../quotas/holdings.js';
import { reserve, settle } from '../quotas/ledger.js';
import { advanceShare, changeShare } from './load.js';

export function revertShare(actor: Actor, id: string, snapshotId: string): Promise<void> {
  return changeShare(actor, id, 'in any state', async (share) => {
    const snapshots = await Snapshot.findAll({ where: { shareId: share.id }, order: [['createdAt', 'desc']] });
    const snapshot = snapshots.find((one) => one.id === snapshotId);
    if (!snapshot) throw new Invalid(`Snapshot ${snapshotId} could not be found among those of share ${id}.`);
    if (!share.features.revertToSnapshot)
      throw new Invalid(`Share ${id} is of a type without revert_to_snapshot_support.`);
    requireShareAllows(share, 'revertShare');
    requireStatusAllows(snapshot, 'revert to snapshot');
    if (snapshot.providerLocation === null) throw new Conflict(`Snapshot ${snapshotId} was never taken.`);
    if (snapshot !== snapshots[0])
      throw new Conflict(`A share can be reverted only to its latest snapshot. Delete the later ones first.`);
    const { size, providerLocation: snapshotName } = snapshot;
    await share.instance.update({ status: 'reverting' });
    const operation = await startOwning(
      actor,
      'revertShare',
      share,
      { ...share.ref, snapshotName, size },
      { concerns: concernsOf('snapshot', [snapshot]) },
    );
    await alsoOwn(operation, snapshot);
    await snapshot.update({ status: 'restoring' });
    const growing = size > share.size ? accountOf(share, { size }) : undefined;
    await reserve(actor, operation, {
      before: heldByShare(share),
      after: heldByShare(share, { size }),
      share: growing,
    });
  });
}

/** The share takes the size that it had at the snapshot. */
export function markReverted(job: Job<'revertShare'>): Promise<void> {
  const { size } = job.input;
  return advanceShare(job, async (share, operation) => {
    const change = { before: heldByShare(share), after: heldByShare(share, { size }) };
    await share.update({ size });
    await share.instance.update({ claimedGb: size });
    await operation.update({ committed: true });
    await settle(change, operation);
  });
}
