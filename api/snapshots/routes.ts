import {
  createSnapshot,
  deleteSnapshot,
  resetSnapshotStatus,
  updateSnapshot,
} from '../../commands/snapshots/lifecycle.js';
import { getSnapshot, listSnapshots, lockSnapshotFor } from '../../commands/snapshots/load.js';
import { SNAPSHOT_STATUSES } from '../../domain/share-states.js';
import { labelled } from '../http/fields.js';
import { listRoutes } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import { metadataRoutes } from '../http/metadata-routes.js';
import { renamedIn27, type Route } from '../http/route.js';
import { newSnapshot, snapshotQuery } from './schemas.js';
import { snapshotSummary, snapshotView } from './views.js';

const member = memberRoutes({ collection: 'snapshots', key: 'snapshot', view: snapshotView });

export const snapshotRoutes: Route[] = [
  ...listRoutes({
    path: '/snapshots',
    key: 'snapshots',
    policy: 'share_snapshot:get_all_snapshots',
    query: snapshotQuery,
    list: listSnapshots,
    view: snapshotSummary,
    detail: snapshotView,
  }),
  member.create('share:create_snapshot', 202, newSnapshot, createSnapshot),
  member.show('share_snapshot:get_snapshot', getSnapshot),
  member.update('share:snapshot_update', labelled({}), updateSnapshot),
  member.delete('share:delete_snapshot', 202, deleteSnapshot),
  ...[
    member.resetStatus('share_snapshot:reset_status', SNAPSHOT_STATUSES, resetSnapshotStatus),
    member.forceDelete('share_snapshot:force_delete', deleteSnapshot),
  ].flatMap((current) => renamedIn27(current)),
  ...metadataRoutes({
    path: '/snapshots/:id',
    since: 73,
    policies: {
      get: 'share_snapshot:get_metadata',
      update: 'share_snapshot:update_metadata',
      delete: 'share_snapshot:delete_metadata',
    },
    load: async ({ actor, id }, forUpdate) =>
      forUpdate ? (await lockSnapshotFor(actor, id)).snapshot : getSnapshot(actor, id),
  }),
];
