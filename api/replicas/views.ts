import { ShareInstance } from '../../models/share-instance.js';
import { timestamp, type Viewer, when } from '../http/view.js';

export function replicaSummary({ id, shareId, status, shownState }: ShareInstance): object {
  return { id, share_id: shareId, status, replica_state: shownState };
}

export function replicaView(replica: ShareInstance, { version, actor }: Viewer): object {
  return {
    ...replicaSummary(replica),
    availability_zone: replica.zone,
    share_network_id: replica.networkId,
    created_at: timestamp(replica.createdAt),
    updated_at: timestamp(replica.updatedAt),
    ...when(actor.isAdmin, { host: replica.pool ?? '', share_server_id: replica.serverId }),
    ...when(actor.isAdmin && version >= 30, { cast_rules_to_readonly: replica.rulesAreReadOnly }),
    ...when(version >= 95, { metadata: replica.metadata }),
  };
}

export function replicaLocationFields({ replicaState, zone }: ShareInstance): object {
  return { replica_state: replicaState, availability_zone: zone };
}
