import type { Actor } from '../../domain/actor.js';
import { asInvalid, Conflict, Forbidden, Invalid, NotFound } from '../../domain/errors.js';
import { unmetSpec } from '../../domain/extra-specs.js';
import { backendOf } from '../../domain/hosts.js';
import { requireStatusAllows } from '../../domain/jobs/statuses.js';
import type { Job } from '../../domain/operations.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { ExportLocation } from '../../models/export-location.js';
import { Pool } from '../../models/pool.js';
import { ShareServer } from '../../models/share-server.js';
import type { Share } from '../../models/share.js';
import { startOwning } from '../operations/ownership.js';
import { heldByShare } from '../quotas/holdings.js';
import { settle } from '../quotas/ledger.js';
import { getServer } from '../servers/load.js';
import { requireAttachmentsAllow } from '../shares/attachments.js';
import { insertShare } from '../shares/create.js';
import { advanceShare, changeShare } from '../shares/load.js';
import { shareTypes } from '../types/share-types.js';

export interface ManageRequest {
  service_host: string;
  protocol: string;
  export_path: string;
  share_type?: string;
  share_server_id?: string;
  name?: string | null;
  description?: string | null;
  is_public?: boolean;
  mount_point_name?: string;
  driver_options?: { size?: number };
}

export async function requireManageSupport(poolName: string | null): Promise<void> {
  const pool = await Pool.findByPk(poolName ?? '');
  if (pool && !pool.capabilities.manage_support)
    throw new Invalid("This backend's driver cannot take over or let go of storage.");
}

export function requireServerless({ id, instance }: Share, knowsServers: boolean): void {
  if (instance.serverId !== null && !knowsServers)
    throw new Forbidden(`Share ${id} is on a share server, which needs microversion 2.49.`);
}

async function serverToManageOn(actor: Actor, pool: Pool, id: string | undefined): Promise<ShareServer | undefined> {
  if (Boolean(id) !== Boolean(pool.capabilities.driver_handles_share_servers)) {
    throw new Invalid('Give share_server_id for a pool with share servers, and only for such a pool.');
  }
  if (!id) return undefined;
  await lockUntilCommit('placement');
  const server = await getServer(actor, id).catch(asInvalid);
  requireStatusAllows(server, 'manage a share on share server');
  if (server.backend !== pool.backend) throw new Invalid(`Share server ${id} is on another backend.`);
  if (server.projectId !== actor.projectId) throw new Invalid(`Share server ${id} serves another project.`);
  return server;
}

/** Its size is 0, and it counts against no quota, until the backend has found it. */
export function manageShare(actor: Actor, request: ManageRequest): Promise<Share> {
  return transaction(async () => {
    const { service_host: host, export_path: location, name, description, is_public: isPublic = false } = request;
    const protocol = request.protocol.toUpperCase();
    const pools = await Pool.findAll({ where: { backend: backendOf(host) } });
    const pool = pools.find((one) => one.name === host || (pools.length === 1 && one.name.startsWith(`${host}#`)));
    if (!pool) throw new NotFound('Pool', host);
    await requireManageSupport(pool.name);
    const server = await serverToManageOn(actor, pool, request.share_server_id);
    const shareType = await shareTypes.resolve(actor, request.share_type ?? actor.site.defaultShareType);
    const unmet = unmetSpec(shareType.extraSpecs, pool.capabilities);
    if (unmet) throw new Invalid(`Pool ${pool.name} does not meet the share type's ${unmet}.`);
    if (await ExportLocation.count({ where: { path: location } }))
      throw new Conflict(`The share at ${location} is managed already.`);

    const fields = { name, description, protocol, isPublic, size: 0, metadata: {}, adopted: true };
    const share = await insertShare(actor, shareType, fields, {
      status: 'manage_starting',
      pool: pool.name,
      zone: pool.zone,
      networkId: server?.networkId,
      serverId: server?.id,
      mountPointName: request.mount_point_name,
    });
    await startOwning(actor, 'manageShare', share, {
      ...share.instance.ref,
      location,
      size: request.driver_options?.size ?? 0,
    });
    return share;
  });
}

/** As in Manila, what exists already is counted even if it goes over the quota. */
export function markManaged(job: Job<'manageShare'>, foundSize: number): Promise<void> {
  return advanceShare(job, async (share, operation) => {
    if (operation.committed) return;
    const size = Math.max(foundSize, job.input.size);
    await share.update({ size });
    await share.instance.update({ claimedGb: size });
    await operation.update({ committed: true });
    await settle({ after: heldByShare(share) });
  });
}

export function unmanageShare(actor: Actor, id: string, knowsServers: boolean): Promise<void> {
  return changeShare(actor, id, 'unmanageShare', async (share) => {
    requireServerless(share, knowsServers);
    await requireAttachmentsAllow(share, 'unmanage');
    await requireManageSupport(share.instance.pool);
    const { serverId } = share.instance;
    if (serverId) await ShareServer.update({ isAutoDeletable: false }, { where: { id: serverId } });
    await share.instance.update({ status: 'unmanage_starting' });
    await startOwning(actor, 'unmanageShare', share, {});
  });
}
