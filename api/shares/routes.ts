import Joi from 'joi';
import { createShare } from '../../commands/shares/create.js';
import { deleteShare } from '../../commands/shares/delete.js';
import { loadExportLocations } from '../../commands/shares/export-locations.js';
import { listShares } from '../../commands/shares/list.js';
import { getShare } from '../../commands/shares/load.js';
import { restoreShare, softDeleteShare } from '../../commands/shares/recycle-bin.js';
import { extendShare, shrinkShare } from '../../commands/shares/resize.js';
import { revertShare } from '../../commands/shares/revert.js';
import { resetShareStatus, updateShare } from '../../commands/shares/update.js';
import { requireOutsideRecycleBin } from '../../domain/jobs/statuses.js';
import type { Share } from '../../models/share.js';
import { noArguments, reference, text, wrapped } from '../http/fields.js';
import { listRoutes } from '../http/lists.js';
import { metadataRoutes } from '../http/metadata-routes.js';
import { action, renamedIn27, route, type Route } from '../http/route.js';
import type { Viewer } from '../http/view.js';
import { createBody, extendBody, shareQuery, shareStatusBody, shrinkBody, updateBody } from './schemas.js';
import { EXPORT_LOCATIONS_API, shareSummary, shareView } from './views.js';

async function prepare(shares: Share[], { version }: Viewer): Promise<void> {
  if (version < EXPORT_LOCATIONS_API) await loadExportLocations(shares.map(({ instance }) => instance));
}

async function present(share: Share, viewer: Viewer): Promise<object> {
  await prepare([share], viewer);
  return { share: shareView(share, viewer) };
}

export const shareRoutes: Route[] = [
  ...listRoutes({
    path: '/shares',
    key: 'shares',
    policy: 'share:get_all',
    query: shareQuery,
    async list(actor, query, call) {
      const page = await listShares(actor, query);
      await prepare(page.rows, call);
      return page;
    },
    view: shareSummary,
    detail: shareView,
  }),
  route({
    method: 'POST',
    path: '/shares',
    policy: 'share:create',
    body: createBody,
    returns: 'share:share',
    // Nothing after the commit may fail: Terraform repeats a create that ends in a 5xx.
    handle: async (call) => ({
      share: shareView(await createShare(call.actor, call.body.share, call.version < 48), call),
    }),
  }),
  route({
    method: 'GET',
    path: '/shares/:id',
    policy: 'share:get',
    returns: 'share:share',
    handle: async (call) => present(await getShare(call.actor, call.id), call),
  }),
  route({
    method: 'PUT',
    path: '/shares/:id',
    policy: 'share:update',
    body: updateBody,
    returns: 'share:share',
    async handle(call) {
      const { name, description, is_public: isPublic } = call.body.share;
      return present(await updateShare(call.actor, call.id, { name, description, isPublic }), call);
    },
  }),
  route({
    method: 'DELETE',
    path: '/shares/:id',
    policy: 'share:delete',
    status: 202,
    query: Joi.object<{ share_group_id?: string }>({ share_group_id: reference }),
    handle: ({ actor, id, query }) => deleteShare(actor, id, { groupId: query.share_group_id }),
  }),
  ...[
    action('shares', 'extend', {
      policy: 'share:extend',
      body: extendBody,
      handle: ({ actor, id, body }) => extendShare(actor, id, body.new_size, body.force ?? false),
    }),
    action('shares', 'shrink', {
      policy: 'share:shrink',
      body: shrinkBody,
      handle: ({ actor, id, body }) => shrinkShare(actor, id, body.new_size),
    }),
    action('shares', 'reset_status', {
      policy: 'share:reset_status',
      body: shareStatusBody,
      handle: ({ actor, id, body }) => resetShareStatus(actor, id, body.status),
    }),
    action('shares', 'force_delete', {
      policy: 'share:force_delete',
      body: noArguments,
      handle: ({ actor, id }) => deleteShare(actor, id, { force: true }),
    }),
  ].flatMap((current) => renamedIn27(current)),
  action('shares', 'revert', {
    since: 27,
    policy: 'share:revert_to_snapshot',
    body: wrapped('snapshot_id', text()),
    handle: ({ actor, id, body }) => revertShare(actor, id, body.snapshot_id),
  }),
  action('shares', 'soft_delete', {
    since: 69,
    policy: 'share:soft_delete',
    body: noArguments,
    handle: ({ actor, id }) => softDeleteShare(actor, id),
  }),
  action('shares', 'restore', {
    since: 69,
    policy: 'share:restore',
    body: noArguments,
    handle: ({ actor, id }) => restoreShare(actor, id),
  }),
  route({
    method: 'POST',
    path: '/shares/:id/restore',
    since: 69,
    policy: 'share:restore',
    status: 202,
    body: Joi.object({ restore: noArguments }),
    bodyIsOptional: true,
    handle: ({ actor, id }) => restoreShare(actor, id),
  }),
  ...metadataRoutes({
    path: '/shares/:id',
    policies: {
      get: 'share:get_share_metadata',
      update: 'share:update_share_metadata',
      delete: 'share:delete_share_metadata',
    },
    async load({ actor, id }, forUpdate) {
      const share = await getShare(actor, id, forUpdate);
      if (forUpdate) requireOutsideRecycleBin(share);
      return share;
    },
  }),
];
