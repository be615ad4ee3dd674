// Moves a group as a whole, because its shares must stay in one pool to be snapshotted at one instant.
import type { Requester } from '../../domain/actor.js';
import { protocolsOf } from '../../domain/extra-specs.js';
import { StepFailed } from '../../domain/failures.js';
import { backendOf } from '../../domain/hosts.js';
import { requireShareAllows, requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { Campaign, Move } from '../../domain/operations.js';
import { type Candidate, choosePool, isFit } from '../../domain/placement.js';
import { sum } from '../../domain/values.js';
import { lockUntilCommit } from '../../models/database.js';
import type { Operation } from '../../models/operation.js';
import type { ShareGroup } from '../../models/share-group.js';
import { GroupType, ShareType } from '../../models/share-type.js';
import type { Share } from '../../models/share.js';
import { concernsOfMoving, insertDestination } from '../migration/start.js';
import { alsoOwn, startOwning } from '../operations/ownership.js';
import { claimRoom } from '../pools/pools.js';
import { serverFor, zonesReachedBy } from '../servers/attach.js';

/** Chooses among the pools that suit every type that the group may have shares of, and all of its shares together. */
export async function chooserFor(group: ShareGroup, members: Share[]): Promise<(pools: Candidate[]) => Candidate> {
  const types = await ShareType.findAll({ where: { id: group.shareTypeIds } });
  const { extraSpecs: specs } = await GroupType.findByPk(group.groupTypeId, { rejectOnEmpty: true });
  const [sizeGb, zones] = [sum(members.map(({ size }) => size)), await zonesReachedBy(group.networkId)];
  const suits = (pool: Candidate): boolean =>
    types.every(({ extraSpecs }) => isFit(pool, { sizeGb, specs: extraSpecs })) &&
    members.every(({ protocol }) => protocolsOf(pool.capabilities).includes(protocol)) &&
    (group.consistentSnapshots ?? pool.capabilities.consistent_snapshot_support) ===
      pool.capabilities.consistent_snapshot_support;
  return (pools) => {
    if (!pools.some(suits)) throw new StepFailed('capabilities_filter');
    return choosePool(pools.filter(suits), { sizeGb: 0, specs, zones });
  };
}

/** The caller has the group and its members locked. */
export async function beginGroupMigration(
  requester: Requester,
  group: ShareGroup,
  members: Share[],
  { pool, flags, autoComplete, parentId }: Omit<Campaign, 'concurrency'> & { pool: Candidate; parentId?: string },
): Promise<Operation> {
  const { site } = requester;
  requireStatusAllows(group, 'migrate share group');
  for (const share of members) requireShareAllows(share, 'migrateGroup');
  await lockUntilCommit('placement');
  const { networkId } = group;
  const serverId = networkId && (await serverFor(site, networkId, pool)).id;
  const moves: Move[] = [];
  for (const share of members) {
    const { shareTypeId, shareType, ref } = share.instance;
    const destination = await insertDestination(share, shareTypeId, 'migrating', { networkId, serverId });
    await claimRoom(site, destination, {
      sizeGb: share.size,
      protocol: share.protocol,
      specs: shareType.extraSpecs,
      only: pool.name,
    });
    moves.push({
      shareId: share.id,
      source: ref,
      destination: { instanceId: destination.id, backend: backendOf(pool.name) },
    });
  }
  const places = {
    source: { pool: group.pool ?? '', serverId: group.serverId },
    destination: { pool: pool.name, serverId },
  };
  const how = { flags, autoComplete, forceHostAssisted: false, syncSeconds: site.migrationSyncSeconds };
  const options = { parentId, concerns: await concernsOfMoving(members) };
  const operation = await startOwning(
    requester,
    'migrateGroup',
    group,
    { ...how, moves, pool: pool.name, places },
    options,
  );
  await group.update({ taskState: 'migration_starting' });
  for (const share of members) await alsoOwn(operation, share);
  return operation;
}
