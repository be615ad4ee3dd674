import type { CreationAttributes } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { Invalid, NotFound } from '../../domain/errors.js';
import { featuresOf, requireSizeAllowed, requireZoneAllowed } from '../../domain/extra-specs.js';
import type { Failure } from '../../domain/failures.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { InstanceRef, Job } from '../../domain/operations.js';
import type { ShareStatus } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import { CIFS } from '../../domain/smb.js';
import type { Metadata } from '../../domain/values.js';
import { AccessRule } from '../../models/access-rule.js';
import { Backup } from '../../models/backup.js';
import { transaction } from '../../models/database.js';
import { firstLocationOf } from '../../models/export-location.js';
import { keepFirstLabel } from '../../models/labels.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import type { ShareType } from '../../models/share-type.js';
import { findShare, Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { queueSync } from '../access-rules/sync.js';
import { getBackup } from '../backups/load.js';
import { noteDamage, ownBackup, requireRestorable, restorationOf } from '../backups/restore.js';
import { lockGroupToJoin, requireFitsGroup } from '../groups/members.js';
import { requireMetadataAllowed } from '../metadata.js';
import { requesterOf } from '../operations/lifecycle.js';
import { startOwning } from '../operations/ownership.js';
import { claimRoom, resolveZone } from '../pools/pools.js';
import { accountOf, heldByShare } from '../quotas/holdings.js';
import { charge } from '../quotas/ledger.js';
import { networkFor, requireZoneReached } from '../servers/attach.js';
import { lockSnapshotFor, type SnapshotOfShare } from '../snapshots/load.js';
import { shareTypes } from '../types/share-types.js';
import { affinityOf, recordAffinity, type SchedulerHints } from './hints.js';
import { advanceShare, concludeShare, succeedOnShare } from './load.js';
import { claimMountPoint } from './mount-point.js';

export interface NewShare {
  share_proto: string;
  size?: number;
  name?: string | null;
  description?: string | null;
  share_type?: string;
  snapshot_id?: string;
  backup_id?: string;
  availability_zone?: string;
  share_network_id?: string;
  share_group_id?: string;
  is_public?: boolean;
  metadata?: Metadata;
  scheduler_hints?: SchedulerHints;
  mount_point_name?: string;
}

async function chooseType(actor: Actor, { share_type }: NewShare, parent?: Share): Promise<ShareType> {
  const type = share_type ? await shareTypes.resolve(actor, share_type) : parent?.instance.shareType;
  if (parent && type?.id !== parent.instance.shareTypeId) {
    throw new Invalid("A share made from a snapshot must have the type of the snapshot's share.");
  }
  if (type) return type;
  return shareTypes.resolve(actor, actor.site.defaultShareType).catch((error: unknown) => {
    throw error instanceof NotFound ? new Invalid('There is no default share type. Name one in share_type.') : error;
  });
}

async function lockOrigin(actor: Actor, snapshotId: string, size: number | undefined): Promise<SnapshotOfShare> {
  const { snapshot, share } = await lockSnapshotFor(actor, snapshotId);
  requireStatusAllows(snapshot, 'create a share from snapshot');
  if (!share.features.createFromSnapshot)
    throw new Invalid(`Share ${share.id} does not support shares from its snapshots.`);
  if (size !== undefined && size < snapshot.size) {
    throw new Invalid(`The size must be at least the snapshot's ${snapshot.size} GiB.`);
  }
  return { snapshot, share };
}

function requireProtocol({ protocols }: Site, asked: string): string {
  const protocol = asked.toUpperCase();
  if (!protocols.includes(protocol))
    throw new Invalid(`The protocol ${protocol} is not enabled. Use ${protocols.join(' or ')}.`);
  return protocol;
}

type ShareFields = Omit<CreationAttributes<Share>, 'projectId' | 'userId' | 'features'>;
type InstanceFields = Pick<CreationAttributes<ShareInstance>, 'status' | 'pool' | 'zone' | 'networkId' | 'serverId'> & {
  mountPointName?: string;
};

export async function insertShare(
  actor: Actor,
  shareType: ShareType,
  fields: ShareFields,
  { mountPointName, ...where }: InstanceFields,
): Promise<Share> {
  const { projectId, userId } = actor;
  const features = featuresOf(shareType.extraSpecs);
  const share = await Share.create({ ...fields, projectId, userId, features });
  const replicaState = features.replicationType === null ? null : 'active';
  share.instance = await ShareInstance.create({
    ...where,
    shareId: share.id,
    exportName: mountPointName === undefined ? share.id : await claimMountPoint(actor, shareType, mountPointName),
    shareTypeId: shareType.id,
    active: true,
    replicaState,
  });
  share.instance.shareType = shareType;
  return share;
}

/** `inAnyZone` is for the microversions that know nothing of a type's `availability_zones`. */
export function createShare(actor: Actor, request: NewShare, inAnyZone: boolean): Promise<Share> {
  return transaction(async () => {
    const protocol = requireProtocol(actor.site, request.share_proto);
    // SMB's names ignore case, so two projects' could be the same.
    if (protocol === CIFS && request.mount_point_name)
      throw new Invalid('A CIFS share cannot have a mount_point_name.');
    if (request.is_public) actor.require('share:create_public_share');
    const hints = request.scheduler_hints ?? {};
    if (hints.only_host) actor.require('share:list_by_host');
    const group = request.share_group_id ? await lockGroupToJoin(actor, request.share_group_id) : undefined;
    requireMetadataAllowed(actor, {}, request.metadata ?? {});

    const origin = request.snapshot_id ? await lockOrigin(actor, request.snapshot_id, request.size) : undefined;
    const backup = request.backup_id ? await getBackup(actor, request.backup_id, true) : undefined;
    const size = request.size ?? origin?.snapshot.size ?? backup?.size;
    if (size === undefined) throw new Invalid('A share needs a size.');
    if (backup) {
      actor.require('share_backup:restore', backup);
      requireRestorable(actor.site, backup, { size, protocol });
    }
    const zone = request.availability_zone ? await resolveZone(request.availability_zone) : null;
    const shareType = await chooseType(actor, request, origin?.share);
    if (shareType.extraSpecs.default_qos_type)
      throw new Invalid('The share type names a QoS type, which no backend can enforce.');
    const networkId = await networkFor(
      actor,
      shareType.extraSpecs,
      request.share_network_id,
      (group ?? origin?.share.instance)?.networkId,
    );
    requireSizeAllowed(shareType.extraSpecs, size);
    if (origin && networkId !== origin.share.instance.networkId)
      throw new Invalid("A share made from a snapshot must be on the share network of the snapshot's share.");
    if (zone && !inAnyZone) requireZoneAllowed(shareType.extraSpecs, zone);
    await requireZoneReached(networkId, zone);
    if (group) requireFitsGroup(group, { shareTypeId: shareType.id, networkId, zone });

    const { name, description, is_public: isPublic = false, metadata = {} } = request;
    const fields = {
      name,
      description,
      size,
      protocol,
      isPublic,
      metadata,
      snapshotId: origin?.snapshot.id,
      backupId: backup?.id,
      groupId: group?.id,
    };
    const share = await insertShare(actor, shareType, fields, {
      status: 'creating',
      zone,
      networkId,
      mountPointName: request.mount_point_name,
    });
    await recordAffinity(actor, share, hints);
    const operation = await startOwning(
      actor,
      'createShare',
      share,
      {
        instanceId: share.instance.id,
        inAnyZone,
        snapshotId: origin?.snapshot.id,
        restoration: backup && restorationOf(backup),
        only: group?.pool ?? hints.only_host,
      },
      {
        concerns: [
          ...concernsOf('snapshot', [origin?.snapshot]),
          ...concernsOf('backup', [backup]),
          ...concernsOf('group', [group]),
        ],
      },
    );
    if (backup) await ownBackup(operation, backup);
    // Last, so that the project's quota stays locked as briefly as it can.
    await charge(actor, { after: heldByShare(share), share: accountOf(share) });
    return share;
  });
}

/** The instance that holds the snapshot which a share starts from. */
export async function originOf({ snapshotId }: Share): Promise<ShareInstance | undefined> {
  const snapshot = snapshotId === null ? null : await Snapshot.findByPk(snapshotId);
  return snapshot ? (await findShare(snapshot.shareId))?.instance : undefined;
}

export function placeShare(site: Site, job: Job<'createShare'>): Promise<InstanceRef> {
  return advanceShare(job, async (share) => {
    const { instance } = share;
    if (instance.pool === null) {
      const originPool = (await originOf(share))?.pool;
      // A member is served by its group's server.
      if (share.groupId) instance.serverId = (await ShareGroup.findByPk(share.groupId))?.serverId ?? null;
      await claimRoom(site, instance, {
        ...(await affinityOf(share)),
        only: job.input.only,
        sizeGb: share.size,
        inAnyZone: job.input.inAnyZone,
        protocol: share.protocol,
        specs: instance.shareType.extraSpecs,
        zone: instance.zone,
        originPool,
      });
    }
    return instance.ref;
  });
}

export async function publishInstance(instance: ShareInstance, exportPath: string, status: ShareStatus): Promise<void> {
  await firstLocationOf(instance, exportPath).save({ silent: true });
  await instance.update({ active: true, provisioned: true, status });
}

export function finishShareCreation(site: Site, job: Job, exportPath: string): Promise<void> {
  return succeedOnShare(site, job, async (share, operation) => {
    const { id: shareId, instance, backupId } = share;
    if (backupId) await Backup.update({ restoreProgress: 100 }, { where: { id: backupId } });
    await publishInstance(instance, exportPath, 'available');
    await keepFirstLabel(instance.id);
    // A share that is rebuilt has its rules already.
    if (backupId && (await AccessRule.count({ where: { shareId } })) > 0)
      await queueSync(requesterOf(operation, site), share, { admission: 'inherited' });
  });
}

export function failShareCreation(site: Site, job: Job<'createShare'>, why: Failure): Promise<void> {
  return concludeShare(site, job, async ({ instance }) => {
    if (job.input.restoration) await noteDamage(job.input.restoration, why);
    await instance.update({ status: 'error', claimedGb: 0, serverId: null });
  });
}
