import Joi from 'joi';
import { type ManageRequest, manageShare, unmanageShare } from '../../commands/manage/shares.js';
import { manageSnapshot, type ManageSnapshotRequest, unmanageSnapshot } from '../../commands/manage/snapshots.js';
import { gigabytes, labelled, noArguments, optionalFlag, reference, since, text, wrapped } from '../http/fields.js';
import { action, renamedIn27, type Route, route } from '../http/route.js';
import { shareView } from '../shares/views.js';
import { snapshotView } from '../snapshots/views.js';

const SERVERS_SINCE = 49;

const shareBody = wrapped(
  'share',
  labelled<ManageRequest>({
    service_host: text().required(),
    protocol: text().required(),
    // Clients may pass a whole export location.
    export_path: Joi.alternatives(
      text(1024),
      Joi.object({ path: text(1024).required() })
        .unknown()
        .custom(({ path }: { path: string }) => path),
    ).required(),
    share_type: reference,
    share_server_id: since(SERVERS_SINCE, reference),
    is_public: optionalFlag,
    driver_options: Joi.object({ size: gigabytes }).empty(null),
    mount_point_name: since(92, reference),
  }),
);

const snapshotBody = wrapped(
  'snapshot',
  labelled<ManageSnapshotRequest>({
    share_id: text().required(),
    provider_location: text().required(),
    // A snapshot has its share's size, which clients repeat here.
    driver_options: Joi.object({ size: gigabytes }).empty(null).strip(),
  }),
);

export const manageRoutes: Route[] = [
  ...renamedIn27(
    route({
      method: 'POST',
      path: '/shares/manage',
      policy: 'share:manage',
      body: shareBody,
      returns: 'share:share',
      handle: async (call) => ({ share: shareView(await manageShare(call.actor, call.body.share), call) }),
    }),
    '/os-share-manage',
  ),
  action('shares', 'unmanage', {
    since: 7,
    policy: 'share:unmanage',
    body: noArguments,
    handle: ({ actor, id, version }) => unmanageShare(actor, id, version >= SERVERS_SINCE),
  }),
  route({
    method: 'POST',
    path: '/os-share-unmanage/:id/unmanage',
    until: 6,
    policy: 'share:unmanage',
    status: 202,
    handle: ({ actor, id }) => unmanageShare(actor, id, false),
  }),
  route({
    method: 'POST',
    path: '/snapshots/manage',
    since: 12,
    policy: 'share_snapshot:manage_snapshot',
    status: 202,
    body: snapshotBody,
    returns: 'snapshot:snapshot',
    handle: async (call) => ({ snapshot: snapshotView(await manageSnapshot(call.actor, call.body.snapshot), call) }),
  }),
  action('snapshots', 'unmanage', {
    since: 12,
    policy: 'share_snapshot:unmanage_snapshot',
    body: noArguments,
    handle: ({ actor, id, version }) => unmanageSnapshot(actor, id, version >= SERVERS_SINCE),
  }),
];
