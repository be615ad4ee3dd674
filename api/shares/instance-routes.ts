import { getExportLocation, loadExportLocations } from '../../commands/shares/export-locations.js';
import { forceDeleteInstance, resetInstanceStatus } from '../../commands/shares/instances.js';
import { getInstance, instancesOfShare, listInstances } from '../../commands/shares/list.js';
import { getShare } from '../../commands/shares/load.js';
import type { ShareInstance } from '../../models/share-instance.js';
import { noArguments } from '../http/fields.js';
import { listRoutes } from '../http/lists.js';
import { metadataRoutes } from '../http/metadata-routes.js';
import { action, renamedIn27, route, type Route } from '../http/route.js';
import type { Viewer } from '../http/view.js';
import { instanceQuery, shareStatusBody } from './schemas.js';
import { EXPORT_LOCATIONS_API } from './views.js';
import { exportLocationRoutes } from './export-location-routes.js';
import { instanceView } from './instance-views.js';

async function prepare(instances: ShareInstance[], { version }: Viewer): Promise<void> {
  if (version < EXPORT_LOCATIONS_API) await loadExportLocations(instances);
}

async function present(instances: ShareInstance[], viewer: Viewer): Promise<object[]> {
  await prepare(instances, viewer);
  return instances.map((instance) => instanceView(instance, viewer));
}

export const shareInstanceRoutes: Route[] = [
  ...listRoutes({
    path: '/share_instances',
    key: 'share_instances',
    since: 3,
    policy: 'share_instance:index',
    query: instanceQuery,
    async list(_actor, query, call) {
      const page = await listInstances(query);
      await prepare(page.rows, call);
      return page;
    },
    view: instanceView,
  }),
  route({
    method: 'GET',
    path: '/share_instances/:id',
    since: 3,
    policy: 'share_instance:show',
    returns: 'share_instance:share_instance',
    handle: async (call) => ({ share_instance: (await present([await getInstance(call.actor, call.id)], call))[0] }),
  }),
  route({
    method: 'GET',
    path: '/shares/:id/instances',
    since: 3,
    policy: 'share_instance:index',
    returns: 'share_instances:[share_instance]',
    handle: async (call) => ({ share_instances: await present(await instancesOfShare(call.actor, call.id), call) }),
  }),
  ...[
    action('share_instances', 'reset_status', {
      policy: 'share_instance:reset_status',
      body: shareStatusBody,
      handle: ({ actor, id, body }) => resetInstanceStatus(actor, id, body.status),
    }),
    action('share_instances', 'force_delete', {
      policy: 'share_instance:force_delete',
      body: noArguments,
      handle: ({ actor, id }) => forceDeleteInstance(actor, id),
    }),
  ].flatMap((current) => renamedIn27(current)),
  ...metadataRoutes({
    path: '/shares/:id/export_locations/:key',
    since: 87,
    policies: {
      get: 'share_export_location:get_metadata',
      update: 'share_export_location:update_metadata',
      delete: 'share_export_location:delete_metadata',
    },
    load: async ({ actor, id, key }, forUpdate) =>
      getExportLocation(actor, (await getShare(actor, id, forUpdate)).instance, key),
  }),
  ...exportLocationRoutes({
    path: '/shares/:id/export_locations',
    since: EXPORT_LOCATIONS_API,
    rules: 'share',
    load: async ({ actor, id }) => (await getShare(actor, id)).instance,
  }),
  ...exportLocationRoutes({
    path: '/share_instances/:id/export_locations',
    since: EXPORT_LOCATIONS_API,
    rules: 'share_instance',
    load: ({ actor, id }) => getInstance(actor, id),
  }),
];
