// Planning a server's migration. `check` and `start` share the plan, so `check` says what `start` would do.
import { Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { asInvalid, Conflict, Invalid } from '../../domain/errors.js';
import { StepFailed } from '../../domain/failures.js';
import { backendOf } from '../../domain/hosts.js';
import { concernsOf } from '../../domain/jobs/answers.js';
import { requireShareAllows, requireStatusAllows } from '../../domain/jobs/statuses.js';
import { SNAPSHOT_CLIENTS } from '../../domain/migration.js';
import type { Move, OperationRequest } from '../../domain/operations.js';
import { type Candidate, choosePool } from '../../domain/placement.js';
import type { Site } from '../../domain/site.js';
import { AccessRule } from '../../models/access-rule.js';
import { Operation } from '../../models/operation.js';
import { readPools } from '../../models/pool.js';
import type { Service } from '../../models/service.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import type { Subnet } from '../../models/share-network.js';
import type { ShareServer } from '../../models/share-server.js';
import { lockShares, type Share } from '../../models/share.js';
import { latestOperation, type MigrationProgress, progressOf, signalMigration } from '../migration/requests.js';
import { concernsOfMoving, insertDestination } from '../migration/start.js';
import { getNetwork } from '../networks/load.js';
import { requireAdmissible } from '../operations/admission.js';
import { alsoOwn, startOwning } from '../operations/ownership.js';
import { findService } from '../services/services.js';
import { requireAttachmentsAllow } from '../shares/attachments.js';
import { insertServer, subnetFor, vlanOn, zonesReachedBy } from './attach.js';
import { changeServer, getServer } from './load.js';

export interface ServerMigrationRequest {
  host: string;
  writable: boolean;
  nondisruptive: boolean;
  preserve_snapshots: boolean;
  new_share_network_id?: string;
}

interface Plan {
  service: Service;
  networkId: string;
  shares: Share[];
  /** Why the backends cannot do it. */
  obstacle?: string;
  subnet?: Subnet;
  canKeepClients?: boolean;
  /** The destination pool of each share. */
  pools: Candidate[];
}

async function sharesToMove(server: ShareServer): Promise<Share[]> {
  const instances = await ShareInstance.findAll({ where: { serverId: server.id }, order: ['shareId'] });
  if (await ShareGroup.count({ where: { serverId: server.id } }))
    throw new Conflict(`Share server ${server.id} has share groups.`);
  if (instances.length === 0) throw new Conflict(`Share server ${server.id} has no shares.`);
  const shares = await lockShares(instances.map(({ shareId }) => shareId));
  for (const share of shares) {
    if (share.inRecycleBin) throw new Conflict(`Share ${share.id} is in the recycle bin.`);
    requireShareAllows(share, 'migrateServer');
    await requireAttachmentsAllow(share, 'migration');
  }
  await requireAdmissible({ kind: 'migrateServer', concerns: await concernsOfMoving(shares) });
  return shares;
}

async function whyClientsCannotStay(
  site: Site,
  server: ShareServer,
  shares: Share[],
  { backend, subnet, pools }: { backend: string; subnet: Subnet; pools: Candidate[] },
): Promise<string | undefined> {
  const canMove = (one: string): boolean =>
    pools.some(({ name, capabilities }) => backendOf(name) === one && capabilities.nondisruptive_domain);
  if (!canMove(server.backend) || !canMove(backend))
    return "only the kernel's share servers on OpenZFS can take their address along";
  if ((await vlanOn(site, backend, subnet)) !== server.vlan) return 'the new server is on another VLAN';
  const where = { shareId: shares.map(({ id }) => id), snapshotId: { [Op.not]: null } };
  return (await AccessRule.count({ where })) > 0 ? SNAPSHOT_CLIENTS : undefined;
}

async function plan(actor: Actor, server: ShareServer, request: ServerMigrationRequest): Promise<Plan> {
  const asked = request.new_share_network_id;
  const network = asked ? await getNetwork(actor, asked, true).catch(asInvalid) : undefined;
  const service = await findService(request.host);
  const networkId = network?.id ?? server.networkId;
  requireStatusAllows(server, 'migrate share server');
  if (service.backend === server.backend && networkId === server.networkId)
    throw new Conflict('The destination has the same backend and the same network.');
  if (network && network.projectId !== server.projectId)
    throw new Invalid("The new share network is not in the server's project.");
  if ((await zonesReachedBy(networkId))?.includes(service.zone) === false)
    throw new Conflict(`The share network has no subnet for the zone ${service.zone}.`);
  const shares = await sharesToMove(server);

  const all = await readPools(actor.site.serviceDownSeconds);
  const candidates = all.filter(({ name }) => backendOf(name) === service.backend);
  const result: Plan = { service, networkId, shares, pools: [] };
  const isZfs = (backend: string): boolean =>
    all.some(({ name, capabilities }) => backendOf(name) === backend && capabilities.driver_name === 'ZFS');
  if (!isZfs(server.backend) || !isZfs(service.backend))
    return { ...result, obstacle: 'Both backends must be on ZFS.' };
  try {
    for (const { size, protocol, instance } of shares) {
      const pool = choosePool(candidates, { sizeGb: size, protocol, specs: instance.shareType.extraSpecs });
      pool.provisionedGb += size;
      result.pools.push(pool);
    }
    const { subnet } = await subnetFor(networkId, service.zone);
    const why = await whyClientsCannotStay(actor.site, server, shares, {
      backend: service.backend,
      subnet,
      pools: all,
    });
    if (why && request.nondisruptive) return { ...result, obstacle: `nondisruptive cannot be honoured: ${why}.` };
    return { ...result, subnet, canKeepClients: why === undefined };
  } catch (error) {
    if (!(error instanceof StepFailed)) throw error;
    return { ...result, obstacle: error.failure.message };
  }
}

export function checkServerMigration(
  actor: Actor,
  id: string,
  request: ServerMigrationRequest,
): Promise<{ compatible: boolean; networkId: string; canKeepClients: boolean }> {
  return changeServer(actor, id, async (server) => {
    const { obstacle, networkId, canKeepClients = false } = await plan(actor, server, request);
    return { compatible: obstacle === undefined, networkId, canKeepClients };
  });
}

export function startServerMigration(actor: Actor, id: string, request: ServerMigrationRequest): Promise<void> {
  return changeServer(actor, id, async (server) => {
    const { service, networkId, shares, pools, subnet, obstacle } = await plan(actor, server, request);
    if (!subnet) throw new Invalid(`Share server ${id} cannot migrate to ${request.host}. ${obstacle ?? ''}`);
    const fields = { projectId: server.projectId, status: 'server_migrating_to', sourceId: server.id } as const;
    const keepsAddress = request.nondisruptive;
    const address = keepsAddress ? server.address : undefined;
    const target = await insertServer(actor.site, service, subnet, { ...fields, address });
    const moves: Move[] = [];
    for (const [index, share] of shares.entries()) {
      const where = {
        pool: pools[index]?.name,
        zone: service.zone,
        claimedGb: share.size,
        networkId,
        serverId: target.id,
      };
      const destination = await insertDestination(share, share.instance.shareTypeId, 'server_migrating', where);
      moves.push({ shareId: share.id, source: share.instance.ref, destination: destination.ref });
    }
    const input = {
      moves,
      servers: { source: server.ref, destination: target.ref },
      syncSeconds: actor.site.migrationSyncSeconds,
      ...(keepsAddress && { keepsAddress }),
    };
    const operation = await startOwning(actor, 'migrateServer', server, input, {
      concerns: [...concernsOf('server', [target]), ...(await concernsOfMoving(shares))],
    });
    await server.update({ status: 'server_migrating', taskState: 'migration_starting' });
    await target.update({ operationId: operation.id, taskState: 'migration_in_progress' });
    for (const share of shares) await alsoOwn(operation, share);
  });
}

export function requestOfServerMigration(actor: Actor, id: string, request: OperationRequest): Promise<string> {
  return changeServer(actor, id, async (server) => {
    const operation = await Operation.findByPk(server.operationId ?? '');
    if (!operation?.is('migrateServer') || operation.resourceId !== server.id)
      throw new Invalid(`Share server ${id} has no migration to ${request}.`);
    await signalMigration(operation, request);
    actor.operationId = operation.id;
    return operation.input.servers.destination.serverId;
  });
}

export async function getServerMigrationProgress(
  actor: Actor,
  id: string,
): Promise<MigrationProgress & { destinationId?: string }> {
  // The source is removed soon after a success, and its id must still answer.
  const operation = await latestOperation('migrateServer', id);
  const server = await getServer(actor, id).catch((error: unknown) => {
    if (operation?.state === 'succeeded') return undefined;
    return asInvalid(error);
  });
  const taskState = server ? server.taskState : 'migration_success';
  if (taskState === null) throw new Invalid(`Share server ${id} is not being migrated.`);
  return {
    ...progressOf(taskState, operation),
    destinationId: operation?.is('migrateServer') ? operation.input.servers.destination.serverId : undefined,
  };
}
