import type { ExportLocation } from '../../models/export-location.js';
import type { ShareInstance } from '../../models/share-instance.js';
import { timestamp, type Viewer, when } from '../http/view.js';
import { exportPathFields, shownProgress, shownRulesStatus } from './views.js';

export function instanceView(instance: ShareInstance, viewer: Viewer): object {
  const { version } = viewer;
  return {
    id: instance.id,
    share_id: instance.shareId,
    status: instance.status,
    host: instance.pool ?? '',
    availability_zone: instance.zone,
    created_at: timestamp(instance.createdAt),
    share_network_id: instance.networkId,
    share_server_id: instance.serverId,
    ...exportPathFields(instance, viewer),
    access_rules_status: shownRulesStatus(instance.share, viewer),
    progress: shownProgress(instance, viewer),
    ...when(version >= 11, { replica_state: instance.replicaState }),
    ...when(version >= 22, { share_type_id: instance.shareTypeId }),
    ...when(version >= 30, { cast_rules_to_readonly: instance.rulesAreReadOnly }),
    ...when(version >= 71, { updated_at: timestamp(instance.updatedAt) }),
  };
}

export function exportLocationSummary(location: ExportLocation, { version, actor }: Viewer): object {
  return {
    id: location.id,
    path: location.path,
    ...when(actor.isAdmin, { share_instance_id: location.instanceId, is_admin_only: location.adminOnly }),
    ...when(version >= 14, { preferred: location.preferred }),
    ...when(version >= 87, { metadata: location.metadata }),
  };
}

export function exportLocationView(location: ExportLocation, viewer: Viewer): object {
  return {
    ...exportLocationSummary(location, viewer),
    created_at: timestamp(location.createdAt),
    updated_at: timestamp(location.updatedAt),
  };
}
