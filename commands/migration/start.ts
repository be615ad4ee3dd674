import { randomUUID } from 'node:crypto';
import type { CreationAttributes } from 'sequelize';
import type { Actor, Requester } from '../../domain/actor.js';
import { asInvalid, Conflict, Invalid, NotFound } from '../../domain/errors.js';
import { featuresOf, requireSizeAllowed, requireZoneAllowed } from '../../domain/extra-specs.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import type { Concern } from '../../domain/jobs/claims.js';
import { MIGRATION_FLAGS, type MigrationFlags } from '../../domain/operations.js';
import type { Operation } from '../../models/operation.js';
import { Pool } from '../../models/pool.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareNetwork } from '../../models/share-network.js';
import type { ShareType } from '../../models/share-type.js';
import type { Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { startOwning } from '../operations/ownership.js';
import { effectOf } from '../quotas/holdings.js';
import { reserve } from '../quotas/ledger.js';
import { networkFor, requireZoneReached } from '../servers/attach.js';
import { requireSameUsers } from '../networks/domain.js';
import { requireAttachmentsAllow } from '../shares/attachments.js';
import { changeShare } from '../shares/load.js';
import { shareTypes } from '../types/share-types.js';

export interface MigrationRequest extends MigrationFlags {
  host: string;
  force_host_assisted_migration?: boolean;
  new_share_type_id?: string;
  new_share_network_id?: string;
}

export interface Target {
  pool: Pool;
  networkId: string | null;
  shareType: ShareType;
  flags: MigrationFlags;
  forceHostAssisted?: boolean;
  autoComplete?: boolean;
  parentId?: string;
}

/** A migration carries its shares' snapshots along. */
export async function concernsOfMoving(shares: Share[]): Promise<Concern[]> {
  const snapshots = await Snapshot.findAll({ where: { shareId: shares.map(({ id }) => id) }, attributes: ['id'] });
  return [...concernsOf('share', shares), ...concernsOf('snapshot', snapshots)];
}

type Place = Pick<CreationAttributes<ShareInstance>, 'pool' | 'zone' | 'claimedGb' | 'networkId' | 'serverId'>;

/** Makes the instance that a share will be copied into, and shows the share and its snapshots as moving. */
export async function insertDestination(
  share: Share,
  shareTypeId: string,
  status: 'migrating' | 'server_migrating',
  place: Place,
): Promise<ShareInstance> {
  await requireSameUsers(share, place.networkId ?? null);
  const id = randomUUID();
  await share.instance.update({ status });
  await Snapshot.update({ status }, { where: { shareId: share.id, status: 'available' } });
  return ShareInstance.create({
    ...place,
    id,
    exportName: id,
    shareId: share.id,
    shareTypeId,
    active: false,
    status: 'migrating_to',
  });
}

export async function beginMigration(requester: Requester, share: Share, target: Target): Promise<Operation> {
  const { pool, shareType, networkId, flags, forceHostAssisted = false, autoComplete = false, parentId } = target;
  await requireAttachmentsAllow(share, 'migration');
  const { id: shareTypeId } = shareType;
  const { id: instanceId } = await insertDestination(share, shareTypeId, 'migrating', { networkId });
  const moves = [{ shareId: share.id, source: share.instance.ref, destination: { instanceId, backend: pool.backend } }];
  const input = {
    moves,
    pool: pool.name,
    flags,
    forceHostAssisted,
    autoComplete,
    syncSeconds: requester.site.migrationSyncSeconds,
  };
  await share.update({ taskState: 'migration_starting' });
  const operation = await startOwning(requester, 'migrateShare', share, input, {
    parentId,
    concerns: await concernsOfMoving([share]),
  });
  if (shareTypeId !== share.instance.shareTypeId) {
    await reserve(
      requester,
      operation,
      await effectOf(share, { shareTypeId, features: featuresOf(shareType.extraSpecs) }),
    );
  }
  return operation;
}

async function chooseType(actor: Actor, share: Share, reference: string | undefined): Promise<ShareType> {
  if (reference === undefined) return share.instance.shareType;
  const type = await shareTypes.resolve(actor, reference).catch(asInvalid);
  if (!type.isOpenTo(share.projectId))
    throw new Invalid(`Share type ${reference} is private, and not open to the share's project.`);
  await requireAttachmentsAllow(share, 'retype', featuresOf(type.extraSpecs));
  requireSizeAllowed(type.extraSpecs, share.size);
  return type;
}

/** Returns false if the share is in that pool with that type already, which counts as a success. */
export function startMigration(actor: Actor, id: string, request: MigrationRequest): Promise<boolean> {
  const {
    host,
    force_host_assisted_migration: forceHostAssisted,
    new_share_type_id,
    new_share_network_id,
    ...flags
  } = request;
  return changeShare(actor, id, 'migrateShare', async (share) => {
    const demanded = MIGRATION_FLAGS.filter((flag) => flags[flag]);
    if (forceHostAssisted && demanded.length > 0) {
      throw new Invalid(`A host-assisted migration cannot honour ${demanded.join(', ')}. Set them to false.`);
    }
    if (forceHostAssisted && (await Snapshot.count({ where: { shareId: share.id } })) > 0) {
      throw new Conflict(`Share ${id} has snapshots, which a host-assisted migration cannot move. Delete them first.`);
    }
    const shareType = await chooseType(actor, share, new_share_type_id);
    const pool = await Pool.findByPk(host, { rejectOnEmpty: new NotFound('Pool', host) });
    requireZoneAllowed(shareType.extraSpecs, pool.zone);
    const { instance } = share;
    const networkId = await networkFor(actor, shareType.extraSpecs, new_share_network_id, instance.networkId).catch(
      asInvalid,
    );
    if (networkId && (await ShareNetwork.findByPk(networkId))?.projectId !== share.projectId)
      throw new Invalid("The new share network is not in the share's project.");
    await requireZoneReached(networkId, pool.zone);
    if (pool.name === instance.pool && shareType.id === instance.shareTypeId && networkId === instance.networkId) {
      await share.update({ taskState: 'migration_success' });
      return false;
    }
    await beginMigration(actor, share, { pool, shareType, networkId, flags, forceHostAssisted });
    return true;
  });
}
