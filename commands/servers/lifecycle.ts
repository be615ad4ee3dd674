import { type Actor, type Requester, systemRequester } from '../../domain/actor.js';
import { asInvalid, Conflict, Invalid, type Refusal } from '../../domain/errors.js';
import { requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import type { ServerStatus, TaskState } from '../../domain/share-states.js';
import type { Site } from '../../domain/site.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { Pool } from '../../models/pool.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { idleServers, lockServer, ShareServer } from '../../models/share-server.js';
import { forgetWireIdentitiesOfShareServer } from '../../models/wire-identities.js';
import { getNetwork, subnetOf } from '../networks/load.js';
import { ownerSteps, revokeOwner, startOwning } from '../operations/ownership.js';
import { findService } from '../services/services.js';
import { insertServer } from './attach.js';
import { changeServer } from './load.js';

const { conclude, succeed, forget } = ownerSteps(lockServer);

async function requireUnused({ id: serverId }: ShareServer, refusal: new (message: string) => Refusal): Promise<void> {
  const users =
    (await ShareInstance.count({ where: { serverId } })) + (await ShareGroup.count({ where: { serverId } }));
  if (users > 0) throw new refusal(`Share server ${serverId} still has shares or share groups.`);
}

export async function beginServerDeletion(requester: Requester, server: ShareServer): Promise<void> {
  await requireUnused(server, Conflict);
  await server.update({ status: 'deleting' });
  await startOwning(requester, 'deleteServer', server, { ...server.ref, keepStorage: false });
}

export function deleteServer(actor: Actor, id: string): Promise<void> {
  return changeServer(actor, id, async (server) => {
    requireStatusAllows(server, 'delete share server');
    await beginServerDeletion(actor, server);
  });
}

export function unmanageServer(actor: Actor, id: string): Promise<void> {
  return changeServer(actor, id, async (server) => {
    requireStatusAllows(server, 'unmanage share server');
    await requireUnused(server, Invalid);
    await server.update({ status: 'unmanage_starting' });
    await startOwning(actor, 'deleteServer', server, { ...server.ref, keepStorage: true });
  });
}

export interface ManageServerRequest {
  host: string;
  identifier: string;
  share_network_id: string;
  share_network_subnet_id?: string;
}

export function manageServer(
  actor: Actor,
  { host, identifier, share_network_id, share_network_subnet_id }: ManageServerRequest,
): Promise<ShareServer> {
  return transaction(async () => {
    const service = await findService(host);
    const network = await getNetwork(actor, share_network_id, true);
    const subnet = share_network_subnet_id
      ? subnetOf(network, share_network_subnet_id)
      : network.subnets.find(({ zone }) => zone === null);
    if (!subnet) throw new Invalid(`Share network ${network.id} has no default subnet. Name one.`);
    const pool = await Pool.findOne({ where: { backend: service.backend } });
    if (!pool?.capabilities.driver_handles_share_servers) throw new Invalid(`${host} has no share servers.`);
    await lockUntilCommit('placement');
    // Manila's drivers wrap an id in prefixes and turn its dashes into underscores, so it is known by its last part.
    const managed = await ShareServer.findAll({ where: { backend: service.backend } });
    if (managed.some((other) => other.status !== 'manage_error' && identifier.includes(other.identifier.slice(-12))))
      throw new Invalid(`The share server ${identifier} is managed already.`);
    const server = await insertServer(actor.site, service, subnet, {
      projectId: network.projectId,
      status: 'manage_starting',
      identifier,
      isAutoDeletable: false,
    });
    await startOwning(actor, 'manageServer', server, server.ref);
    return Object.assign(server, { network });
  }).catch(asInvalid);
}

export function resetServerStatus(actor: Actor, id: string, status: ServerStatus): Promise<void> {
  return changeServer(actor, id, async (server) => {
    const wasMigrating = server.operationId !== null && server.taskState !== null;
    await revokeOwner(actor.site, server);
    await server.update({ status, ...(wasMigrating && { taskState: null }) });
  });
}

export function resetServerTaskState(actor: Actor, id: string, taskState: TaskState | null): Promise<void> {
  return changeServer(actor, id, async (server) => {
    if (server.status === 'server_migrating') {
      await revokeOwner(actor.site, server);
      await server.update({ status: 'active' });
    }
    await server.update({ taskState });
  });
}

export function leaveServerIn(site: Site, job: Job, status: ServerStatus): Promise<void> {
  return (status === 'active' ? succeed : conclude)(site, job, (server) => server.update({ status }));
}

export async function removeServer(site: Site, server: ShareServer): Promise<void> {
  await site.network?.release(server.id);
  await forgetWireIdentitiesOfShareServer(server.id);
  await server.destroy();
}

export function forgetServer(site: Site, job: Job): Promise<void> {
  return forget(site, job, (server) => removeServer(site, server));
}

/**
 * Removes the servers that have long been idle, and at once those that a failure or a migration left behind. Returns
 * the milliseconds until the next is due.
 */
export async function removeIdleServers(site: Site): Promise<number> {
  const msLeft = ({ status, provisioned, isAutoDeletable, idleSince, operationId }: ShareServer): number => {
    if (idleSince === null || operationId !== null) return Infinity;
    if (status === 'inactive' || (status === 'creating' && !provisioned)) return 0;
    const mayGo = isAutoDeletable && ['active', 'error'].includes(status);
    return mayGo ? idleSince.getTime() + site.serverIdleSeconds * 1000 - Date.now() : Infinity;
  };
  const isDue = (server: ShareServer): boolean => msLeft(server) <= 0;
  const idle = await idleServers();
  for (const { id } of idle.filter(isDue)) {
    await transaction(async () => {
      await lockUntilCommit('placement');
      const server = await lockServer(id);
      if (server && isDue(server)) await beginServerDeletion(systemRequester(site), server);
    }).catch((error: unknown) => {
      if (!(error instanceof Conflict)) throw error;
    });
  }
  return idle.reduce((soonest, server) => Math.min(soonest, msLeft(server)), Infinity);
}
