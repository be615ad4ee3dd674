import type { ShareInstance } from '../../models/share-instance.js';
import type { Share } from '../../models/share.js';
import { links, timestamp, type Viewer, when } from '../http/view.js';

/** Before this, views list the export paths themselves. */
export const EXPORT_LOCATIONS_API = 9;

export function exportPathFields({ exportLocations = [] }: ShareInstance, { version }: Viewer): object | undefined {
  const paths = exportLocations.map(({ path }) => path);
  return when(version < EXPORT_LOCATIONS_API, { export_location: paths[0] ?? null, export_locations: paths });
}

export function rulesStatusField({ rulesStatus }: Share, { version }: Viewer): object | undefined {
  return when(version >= 10, {
    access_rules_status: rulesStatus === 'syncing' && version < 28 ? 'out_of_sync' : rulesStatus,
  });
}

export function progressField({ provisioned }: ShareInstance, { version }: Viewer): object | undefined {
  return when(version >= 54, { progress: provisioned ? '100%' : null });
}

export function shareSummary({ id, name }: Share, viewer: Viewer): object {
  return { id, name, links: links(viewer, 'shares', id) };
}

export function shareView(share: Share, viewer: Viewer): object {
  const { version, actor } = viewer;
  const { instance, features } = share;
  const { shareType } = instance;
  return {
    ...shareSummary(share, viewer),
    description: share.description,
    size: share.size || null,
    status: share.status,
    share_proto: share.protocol,
    availability_zone: instance.zone,
    project_id: share.projectId,
    created_at: timestamp(share.createdAt),
    snapshot_id: share.fromGroupSnapshot ? null : share.snapshotId,
    share_network_id: instance.networkId,
    metadata: share.metadata,
    is_public: share.isPublic,
    share_type: version >= 6 ? shareType.id : shareType.name,
    volume_type: shareType.name,
    ...exportPathFields(instance, viewer),
    ...rulesStatusField(share, viewer),
    ...progressField(instance, viewer),
    ...when(actor.isAdmin, { host: instance.pool ?? '', share_server_id: instance.serverId }),
    ...when(version >= 2, { snapshot_support: features.snapshots }),
    ...when(version >= 5, { task_state: share.taskState }),
    ...when(version >= 6, { share_type_name: shareType.name }),
    ...when(version >= 11, { replication_type: features.replicationType, has_replicas: share.replicaCount > 0 }),
    ...when(version >= 16, { user_id: share.userId }),
    ...when(version >= 24, { create_share_from_snapshot_support: features.createFromSnapshot }),
    ...when(version >= 27, { revert_to_snapshot_support: features.revertToSnapshot }),
    ...when(version >= 31, {
      share_group_id: share.groupId,
      source_share_group_snapshot_member_id: share.fromGroupSnapshot ? share.snapshotId : null,
    }),
    ...when(version >= 32, { mount_snapshot_support: features.mountSnapshot }),
    ...when(version >= 69, {
      is_soft_deleted: share.inRecycleBin,
      scheduled_to_be_deleted_at: timestamp(share.purgeAt),
    }),
    ...when(version >= 80, { source_backup_id: share.backupId }),
    ...when(version >= 90, { encryption_key_ref: null }),
    ...when(version >= 99, { snapshot_inherit_share_access_support: features.snapshotInheritsAccess }),
  };
}
