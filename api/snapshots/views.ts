import type { Snapshot } from '../../models/snapshot.js';
import { links, timestamp, type Viewer, when } from '../http/view.js';

export function snapshotSummary({ id, name }: Snapshot, viewer: Viewer): object {
  return { id, name, links: links(viewer, 'snapshots', id) };
}

export function snapshotView(snapshot: Snapshot, viewer: Viewer): object {
  const { version, actor } = viewer;
  return {
    ...snapshotSummary(snapshot, viewer),
    description: snapshot.description,
    status: snapshot.status,
    size: snapshot.size,
    share_id: snapshot.shareId,
    share_size: snapshot.size,
    share_proto: snapshot.protocol,
    created_at: timestamp(snapshot.createdAt),
    ...when(version >= 12 && actor.isAdmin, { provider_location: snapshot.shownLocation }),
    ...when(version >= 17, { user_id: snapshot.userId, project_id: snapshot.projectId }),
    ...when(version >= 73, { metadata: snapshot.metadata }),
  };
}
