import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { Snapshot } from '../../models/snapshot.js';
import { links, timestamp, type Viewer, when } from '../http/view.js';

export function groupSummary({ id, name }: ShareGroup, viewer: Viewer): object {
  return { id, name, links: links(viewer, 'share-groups', id) };
}

export function groupView(group: ShareGroup, viewer: Viewer): object {
  const { version, actor } = viewer;
  return {
    ...groupSummary(group, viewer),
    description: group.description,
    status: group.status,
    project_id: group.projectId,
    created_at: timestamp(group.createdAt),
    host: group.pool,
    share_group_type_id: group.groupTypeId,
    share_types: group.shareTypeIds,
    share_network_id: group.networkId,
    source_share_group_snapshot_id: group.sourceSnapshotId,
    ...when(version >= 34, { availability_zone: group.zone, consistent_snapshot_support: group.consistentSnapshots }),
    ...when(actor.isAdmin, { share_server_id: group.serverId }),
  };
}

export function memberView(member: Snapshot): object {
  return {
    id: member.id,
    share_id: member.shareId,
    share_group_snapshot_id: member.groupSnapshotId,
    size: member.size,
    share_protocol: member.protocol,
    project_id: member.projectId,
    created_at: timestamp(member.createdAt),
  };
}

export function groupSnapshotSummary({ id, name }: GroupSnapshot, viewer: Viewer): object {
  return { id, name, links: links(viewer, 'share-group-snapshots', id) };
}

export function groupSnapshotView(snapshot: GroupSnapshot, viewer: Viewer): object {
  return {
    ...groupSnapshotSummary(snapshot, viewer),
    description: snapshot.description,
    status: snapshot.status,
    project_id: snapshot.projectId,
    share_group_id: snapshot.groupId,
    created_at: timestamp(snapshot.createdAt),
    members: snapshot.members?.map(({ id, size, shareId }) => ({ id, size, share_id: shareId })) ?? [],
  };
}
