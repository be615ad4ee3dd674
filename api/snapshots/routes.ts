import {
  createSnapshot,
  deleteSnapshot,
  resetSnapshotStatus,
  updateSnapshot,
} from '../../commands/snapshots/lifecycle.js';
import { getSnapshot, listSnapshots, lockSnapshotFor } from '../../commands/snapshots/load.js';
import { noArguments } from '../http/fields.js';
import { listRoutes } from '../http/lists.js';
import { metadataRoutes } from '../http/metadata-routes.js';
import { action, renamedIn27, route, type Route } from '../http/route.js';
import { createBody, snapshotQuery, snapshotStatusBody, updateBody } from './schemas.js';
import { snapshotSummary, snapshotView } from './views.js';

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
  route({
    method: 'POST',
    path: '/snapshots',
    policy: 'share:create_snapshot',
    status: 202,
    body: createBody,
    returns: 'snapshot:snapshot',
    handle: async (call) => ({ snapshot: snapshotView(await createSnapshot(call.actor, call.body.snapshot), call) }),
  }),
  route({
    method: 'GET',
    path: '/snapshots/:id',
    policy: 'share_snapshot:get_snapshot',
    returns: 'snapshot:snapshot',
    handle: async (call) => ({ snapshot: snapshotView(await getSnapshot(call.actor, call.id), call) }),
  }),
  route({
    method: 'PUT',
    path: '/snapshots/:id',
    policy: 'share:snapshot_update',
    body: updateBody,
    returns: 'snapshot:snapshot',
    handle: async (call) => ({
      snapshot: snapshotView(await updateSnapshot(call.actor, call.id, call.body.snapshot), call),
    }),
  }),
  route({
    method: 'DELETE',
    path: '/snapshots/:id',
    policy: 'share:delete_snapshot',
    status: 202,
    handle: ({ actor, id }) => deleteSnapshot(actor, id),
  }),
  ...[
    action('snapshots', 'reset_status', {
      policy: 'share_snapshot:reset_status',
      body: snapshotStatusBody,
      handle: ({ actor, id, body }) => resetSnapshotStatus(actor, id, body.status),
    }),
    action('snapshots', 'force_delete', {
      policy: 'share_snapshot:force_delete',
      body: noArguments,
      handle: ({ actor, id }) => deleteSnapshot(actor, id, { force: true }),
    }),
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
