import {
  exportLocationsOf,
  getExportLocation,
  getInstance,
  instancesOfShare,
  listInstances,
  loadExportLocations,
} from '../../commands/shares/list.js';
import { getShare } from '../../commands/shares/load.js';
import type { ShareInstance } from '../../models/share-instance.js';
import { listQuery, listRoutes } from '../http/lists.js';
import { type Call, route, type Route } from '../http/route.js';
import type { Viewer } from '../http/view.js';
import { locationFilters } from '../shares/schemas.js';
import { EXPORT_LOCATIONS_API } from '../shares/views.js';
import { exportLocationSummary, exportLocationView, instanceView } from './views.js';

async function prepare(instances: ShareInstance[], { version }: Viewer): Promise<void> {
  if (version < EXPORT_LOCATIONS_API) await loadExportLocations(instances);
}

async function present(instances: ShareInstance[], viewer: Viewer): Promise<object[]> {
  await prepare(instances, viewer);
  return instances.map((instance) => instanceView(instance, viewer));
}

function exportLocationRoutes(
  base: string,
  rules: 'share' | 'share_instance',
  load: (call: Call) => Promise<ShareInstance>,
): Route[] {
  const shared = { method: 'GET', since: EXPORT_LOCATIONS_API } as const;
  return [
    route({
      ...shared,
      path: `${base}/export_locations`,
      policy: `${rules}_export_location:index`,
      handle: async (call) => ({
        export_locations: (await exportLocationsOf(await load(call))).map((location) =>
          exportLocationSummary(location, call),
        ),
      }),
    }),
    route({
      ...shared,
      path: `${base}/export_locations/:key`,
      policy: `${rules}_export_location:show`,
      handle: async (call) => ({
        export_location: exportLocationView(await getExportLocation(await load(call), call.key), call),
      }),
    }),
  ];
}

export const shareInstanceRoutes: Route[] = [
  ...listRoutes({
    path: '/share_instances',
    key: 'share_instances',
    since: 3,
    policy: 'share_instance:index',
    query: listQuery(locationFilters),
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
    handle: async (call) => ({ share_instance: (await present([await getInstance(call.actor, call.id)], call))[0] }),
  }),
  route({
    method: 'GET',
    path: '/shares/:id/instances',
    since: 3,
    policy: 'share_instance:index',
    handle: async (call) => ({ share_instances: await present(await instancesOfShare(call.actor, call.id), call) }),
  }),
  ...exportLocationRoutes('/shares/:id', 'share', async ({ actor, id }) => (await getShare(actor, id)).instance),
  ...exportLocationRoutes('/share_instances/:id', 'share_instance', ({ actor, id }) => getInstance(actor, id)),
];
