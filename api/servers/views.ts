import type { ServerMigrationRequest } from '../../commands/servers/migration.js';
import { ShareServer } from '../../models/share-server.js';
import { timestamp, type Viewer, when } from '../http/view.js';

export function serverSummary(server: ShareServer, { version }: Viewer): object {
  return {
    id: server.id,
    project_id: server.projectId,
    status: server.status,
    host: server.host,
    share_network_id: server.networkId,
    share_network_name: server.network?.name ?? server.networkId,
    updated_at: timestamp(server.updatedAt),
    ...when(version >= 49, { is_auto_deletable: server.isAutoDeletable, identifier: server.identifier }),
    ...when(version >= 51 && version < 70, { share_network_subnet_id: server.subnetId }),
    ...when(version >= 57, { task_state: server.taskState, source_share_server_id: server.sourceId }),
    ...when(version >= 63, { security_service_update_support: false }),
    ...when(version >= 70, { share_network_subnet_ids: [server.subnetId], network_allocation_update_support: false }),
    ...when(version >= 90, { encryption_key_ref: null }),
  };
}

export function serverDetails({ address }: ShareServer): object {
  return { public_address: address };
}

export function serverView(server: ShareServer, viewer: Viewer): object {
  return {
    ...serverSummary(server, viewer),
    created_at: timestamp(server.createdAt),
    backend_details: serverDetails(server),
  };
}

export function migrationCheckView(
  request: ServerMigrationRequest,
  { compatible, networkId, canKeepClients }: { compatible: boolean; networkId: string; canKeepClients: boolean },
): object {
  const { host, writable, nondisruptive, preserve_snapshots, new_share_network_id = null } = request;
  const can = {
    writable: compatible,
    preserve_snapshots: compatible,
    migration_cancel: compatible,
    migration_get_progress: compatible,
  };
  return {
    compatible,
    requested_capabilities: {
      writable,
      nondisruptive,
      preserve_snapshots,
      share_network_id: new_share_network_id,
      host,
    },
    supported_capabilities: { ...can, nondisruptive: canKeepClients, share_network_id: networkId },
  };
}
