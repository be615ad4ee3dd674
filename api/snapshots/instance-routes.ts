import { resetSnapshotStatus } from '../../commands/snapshots/lifecycle.js';
import { getSnapshotInstance, listSnapshotInstances } from '../../commands/snapshots/load.js';
import { SNAPSHOT_STATUSES } from '../../domain/share-states.js';
import type { PageRequest } from '../../models/listing.js';
import { Snapshot } from '../../models/snapshot.js';
import { text } from '../http/fields.js';
import { listQuery, listRoutes } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import type { Route } from '../http/route.js';
import { timestamp } from '../http/view.js';
import { snapshotLocationRoutes } from './mount-routes.js';

const versions = { since: 19 };

function instanceSummary({ instanceId, id, status }: Snapshot): object {
  return { id: instanceId, snapshot_id: id, status };
}

function instanceView(snapshot: Snapshot): object {
  return {
    ...instanceSummary(snapshot),
    share_id: snapshot.shareId,
    share_instance_id: snapshot.shareInstance?.id ?? null,
    provider_location: snapshot.shownLocation,
    progress: snapshot.providerLocation === null ? '0%' : '100%',
    created_at: timestamp(snapshot.createdAt),
    updated_at: timestamp(snapshot.updatedAt),
  };
}

const member = memberRoutes({
  collection: 'snapshot-instances',
  key: 'snapshot_instance',
  versions,
  view: instanceView,
});

export const snapshotInstanceRoutes: Route[] = [
  ...listRoutes({
    ...versions,
    path: '/snapshot-instances',
    key: 'snapshot_instances',
    policy: 'share_snapshot_instance:index',
    detailPolicy: 'share_snapshot_instance:detail',
    query: listQuery<PageRequest & { snapshot_id?: string }>({ snapshot_id: text() }),
    list: (_actor, query) => listSnapshotInstances(query),
    view: instanceSummary,
    detail: instanceView,
  }),
  member.show('share_snapshot_instance:show', getSnapshotInstance),
  member.resetStatus('share_snapshot_instance:reset_status', SNAPSHOT_STATUSES, async (actor, id, status) =>
    resetSnapshotStatus(actor, (await getSnapshotInstance(actor, id)).id, status),
  ),
  ...snapshotLocationRoutes('/snapshot-instances/:id', 'share_snapshot_instance', ({ actor, id }) =>
    getSnapshotInstance(actor, id),
  ),
];
