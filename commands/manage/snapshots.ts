import { Op } from 'sequelize';
import { Actor } from '../../domain/actor.js';
import { Conflict, Invalid } from '../../domain/errors.js';
import { requireShareAllows, requireStatusAllows } from '../../domain/jobs/statuses.js';
import { transaction } from '../../models/database.js';
import { Snapshot } from '../../models/snapshot.js';
import { startOwning } from '../operations/ownership.js';
import { heldBySnapshot } from '../quotas/holdings.js';
import { settle } from '../quotas/ledger.js';
import { changeShare, takerOf } from '../shares/load.js';
import { requireManageSupport, requireServerless } from './shares.js';
import { lockSnapshotFor } from '../snapshots/load.js';

export interface ManageSnapshotRequest {
  share_id: string;
  provider_location: string;
  name?: string | null;
  description?: string | null;
}

export function manageSnapshot(
  actor: Actor,
  { share_id, provider_location: location, name, description }: ManageSnapshotRequest,
): Promise<Snapshot> {
  return changeShare(actor, share_id, 'manageSnapshot', async (share) => {
    const { id: shareId, projectId, size, protocol } = share;
    if (!share.features.snapshots) throw new Invalid(`Share ${shareId} is of a type without snapshot_support.`);
    if (share.replicaCount > 0) throw new Conflict(`Share ${shareId} has replicas.`);
    await requireManageSupport(share.instance.pool);
    const providerLocation = location.replace(/^.*@/, '');
    if (await Snapshot.count({ where: { shareId, [Op.or]: [{ providerLocation }, { status: 'manage_starting' }] } })) {
      throw new Conflict(`The snapshot ${location} is managed already, or another is being taken over.`);
    }
    const fields = {
      shareId,
      projectId,
      userId: takerOf(actor, share),
      name,
      description,
      size,
      protocol,
      metadata: {},
    };
    const snapshot = await Snapshot.create({ ...fields, status: 'manage_starting' });
    await startOwning(actor, 'manageSnapshot', snapshot, { ...share.instance.ref, location });
    await settle({ after: heldBySnapshot(share, snapshot) });
    return snapshot;
  });
}

export function unmanageSnapshot(actor: Actor, id: string, knowsServers: boolean): Promise<void> {
  return transaction(async () => {
    const { snapshot, share } = await lockSnapshotFor(actor, id);
    requireServerless(share, knowsServers);
    if (share.replicaCount > 0) throw new Conflict(`Share ${share.id} has replicas.`);
    // A status that was only reset does not keep it from being let go.
    if (snapshot.operationId !== null) requireStatusAllows(snapshot, 'unmanage snapshot');
    requireShareAllows(share, 'unmanageSnapshot');
    await requireManageSupport(share.instance.pool);
    // The mark on the snapshot itself does not travel to a replica, or with a migration.
    await share.update({ adopted: true });
    await snapshot.update({ status: 'unmanage_starting' });
    await startOwning(actor, 'unmanageSnapshot', snapshot, share.instance.ref);
  });
}
