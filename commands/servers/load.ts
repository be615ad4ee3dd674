import { Op } from 'sequelize';
import { Actor } from '../../domain/actor.js';
import { findByUuid } from '../../models/columns.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import { always, equals, equalsUuid, findPage, type Page, type PageRequest } from '../../models/listing.js';
import { lockServer, ShareServer } from '../../models/share-server.js';

export async function getServer(actor: Actor, id: string, lock = false): Promise<ShareServer> {
  const server = await (lock ? lockServer(id) : findByUuid(ShareServer, id, { include: ['network'] }));
  return actor.authorize(server, 'Share server', id);
}

/** Servers change under the placement lock, so that none is given a share while it is being removed or moved. */
export function changeServer<Result>(
  actor: Actor,
  id: string,
  change: (server: ShareServer) => Promise<Result>,
): Promise<Result> {
  return transaction(async () => {
    await lockUntilCommit('placement');
    return change(await getServer(actor, id, true));
  });
}

export interface ServerQuery extends PageRequest {
  id?: string;
  host?: string;
  status?: string;
  project_id?: string;
  share_network?: string;
  share_network_id?: string;
  share_network_subnet_id?: string;
  source_share_server_id?: string;
  identifier?: string;
  task_state?: string;
  encryption_key_ref?: string;
  is_auto_deletable?: boolean;
  security_service_update_support?: boolean;
  network_allocation_update_support?: boolean;
}

export function listServers(query: ServerQuery): Promise<Page<ShareServer>> {
  const network = query.share_network;
  const filters = [
    equalsUuid('id', query.id),
    equals('host', query.host),
    equals('status', query.status),
    equals('projectId', query.project_id),
    equals('identifier', query.identifier),
    network === undefined ? undefined : { [Op.or]: [{ '$network.name$': network }, equalsUuid('networkId', network)] },
    equalsUuid('networkId', query.share_network_id),
    equalsUuid('subnetId', query.share_network_subnet_id),
    equalsUuid('sourceId', query.source_share_server_id),
    equals('taskState', query.task_state),
    equals('isAutoDeletable', query.is_auto_deletable),
    always(null, query.encryption_key_ref),
    always(false, query.security_service_update_support),
    always(false, query.network_allocation_update_support),
  ];
  return findPage(
    ShareServer,
    { filters, include: ['network'], sortKeys: { status: ['status'], host: ['host'] } },
    query,
  );
}
