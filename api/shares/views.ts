import type { ShareInstance } from '../../models/share-instance.js';
import type { Share } from '../../models/share.js';
import type { Version } from '../http/microversion.js';
import { links, timestamp, type Viewer, when } from '../http/view.js';

/** Before this, views list the export paths themselves. */
export const EXPORT_LOCATIONS_API = 9;

export function exportPathFields({ exportLocations = [] }: ShareInstance, { version }: Viewer): object | undefined {
  const paths = exportLocations.map(({ path }) => path);
  return when(version < EXPORT_LOCATIONS_API, { export_location: paths[0] ?? null, export_locations: paths });
}

export function shownRulesStatus({ rulesStatus }: Share, { version }: Viewer): string | undefined {
  if (version < 10) return undefined;
  return rulesStatus === 'syncing' && version < 28 ? 'out_of_sync' : rulesStatus;
}

export function shownProgress({ provisioned }: ShareInstance, { version }: Viewer): string | null | undefined {
  if (version < 54) return undefined;
  return provisioned ? '100%' : null;
}

export function shareSummary({ id, name }: Share, viewer: Viewer): object {
  return { id, name, links: links(viewer, 'shares', id) };
}

/** A field that is undefined is left out. Lists are long, and spreading an object for each field is what would take the time. */
export function shareView(share: Share, viewer: Viewer): object {
  const { version, actor } = viewer;
  const { id, instance, features, fromGroupSnapshot, snapshotId } = share;
  const { shareType } = instance;
  const since = <Value>(first: Version, value: Value): Value | undefined => (version >= first ? value : undefined);
  const view = {
    id,
    name: share.name,
    links: links(viewer, 'shares', id),
    description: share.description,
    size: share.size || null,
    status: share.status,
    share_proto: share.protocol,
    availability_zone: instance.zone,
    project_id: share.projectId,
    created_at: timestamp(share.createdAt),
    snapshot_id: fromGroupSnapshot ? null : snapshotId,
    share_network_id: instance.networkId,
    metadata: share.metadata,
    is_public: share.isPublic,
    share_type: since(6, shareType.id) ?? shareType.name,
    volume_type: shareType.name,
    host: actor.isAdmin ? (instance.pool ?? '') : undefined,
    share_server_id: actor.isAdmin ? instance.serverId : undefined,
    snapshot_support: since(2, features.snapshots),
    task_state: since(5, share.taskState),
    share_type_name: since(6, shareType.name),
    access_rules_status: shownRulesStatus(share, viewer),
    replication_type: since(11, features.replicationType),
    has_replicas: since(11, share.replicaCount > 0),
    user_id: since(16, share.userId),
    create_share_from_snapshot_support: since(24, features.createFromSnapshot),
    revert_to_snapshot_support: since(27, features.revertToSnapshot),
    share_group_id: since(31, share.groupId),
    source_share_group_snapshot_member_id: since(31, fromGroupSnapshot ? snapshotId : null),
    mount_snapshot_support: since(32, features.mountSnapshot),
    progress: shownProgress(instance, viewer),
    is_soft_deleted: since(69, share.inRecycleBin),
    scheduled_to_be_deleted_at: since(69, timestamp(share.purgeAt)),
    source_backup_id: since(80, share.backupId),
    encryption_key_ref: since(90, null),
    snapshot_inherit_share_access_support: since(99, features.snapshotInheritsAccess),
  };
  return Object.assign(view, exportPathFields(instance, viewer));
}
