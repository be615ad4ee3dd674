// A share that has lost its storage is made again from a backup, as a new one would be, under its old id.
import { randomUUID } from 'node:crypto';
import { Op } from 'sequelize';
import type { Actor, Requester } from '../../domain/actor.js';
import { Invalid, asInvalid } from '../../domain/errors.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireOutsideRecycleBin } from '../../domain/jobs/statuses.js';
import { Backup } from '../../models/backup.js';
import { Operation } from '../../models/operation.js';
import { PrivateDatum } from '../../models/private-data.js';
import { ShareInstance } from '../../models/share-instance.js';
import type { Share } from '../../models/share.js';
import { getBackup } from '../backups/load.js';
import { ownBackup, requireRestorable, restorationOf } from '../backups/restore.js';
import { startOwning } from '../operations/ownership.js';
import { listZones, resolveZone } from '../pools/pools.js';
import { changeShare } from '../shares/load.js';

export async function newestGoodBackup({ id: shareId, projectId }: Share): Promise<Backup> {
  const where = { shareId, projectId, status: 'available', verdict: { [Op.or]: [null, 'intact'] } };
  const rejectOnEmpty = new Invalid(`Share ${shareId} has no good backup.`);
  return Backup.findOne({ where, order: [['createdAt', 'desc']], lock: true, rejectOnEmpty });
}

/** A new id keeps whatever is left of the old instance, should its host return, from being taken for the share. */
async function renewInstance(share: Share, zone: string | null): Promise<void> {
  const { shareType, shareTypeId, networkId, exportName, replicaState, metadata } = share.instance;
  const isZoneLeft = (await listZones()).some(({ name }) => name === share.instance.zone);
  const kept = { shareId: share.id, shareTypeId, networkId, exportName, replicaState, metadata };
  await PrivateDatum.destroy({ where: { entityId: share.instance.id } });
  await share.instance.destroy();
  const placed = { zone: zone ?? (isZoneLeft ? share.instance.zone : null) };
  share.instance = await ShareInstance.create({
    ...kept,
    ...placed,
    id: randomUUID(),
    active: true,
    status: 'creating',
  });
  share.instance.shareType = shareType;
}

export async function beginRebuild(
  requester: Requester,
  share: Share,
  backup: Backup,
  { zone = null, parentId }: { zone?: string | null; parentId?: string },
): Promise<void> {
  requireOutsideRecycleBin(share);
  if (share.instance.provisioned || share.status !== 'error')
    throw new Invalid(`Share ${share.id} has not lost its storage. Restore a backup into it instead.`);
  // Whether the files fit is seen when they have arrived.
  requireRestorable(requester.site, backup, { id: share.id, size: backup.size, protocol: share.protocol });
  const where = { resourceId: share.id, kind: 'createShare' };
  const earlier = await Operation.findOne({ where, order: [['createdAt', 'desc']] });
  const replaces =
    (earlier?.is('createShare') && earlier.state !== 'succeeded' && earlier.input.replaces) || share.instance.id;
  await renewInstance(share, zone);
  await share.update({ snapshotId: null, backupId: backup.id });
  const input = { instanceId: share.instance.id, restoration: restorationOf(backup), replaces };
  const options = { parentId, concerns: concernsOf('backup', [backup]) };
  await ownBackup(await startOwning(requester, 'createShare', share, input, options), backup);
}

export function rebuildShare(
  actor: Actor,
  id: string,
  request: { backup_id?: string; availability_zone?: string },
): Promise<void> {
  return changeShare(actor, id, 'in any state', async (share) => {
    const backup = await (request.backup_id ? getBackup(actor, request.backup_id, true) : newestGoodBackup(share));
    actor.require('share_backup:restore', backup);
    const zone = request.availability_zone ? await resolveZone(request.availability_zone).catch(asInvalid) : null;
    await beginRebuild(actor, share, backup, { zone });
  });
}
