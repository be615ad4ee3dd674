import { passiveReplicasOf } from '../../commands/replicas/load.js';
import { exportLocationsOf, getExportLocation } from '../../commands/shares/export-locations.js';
import { ShareInstance } from '../../models/share-instance.js';
import type { Version } from '../http/microversion.js';
import { type Call, type Route, route } from '../http/route.js';
import { exportLocationSummary, exportLocationView } from './instance-views.js';

interface Exported {
  path: string;
  since: Version;
  experimentalUntil?: Version;
  rules: 'share' | 'share_instance' | 'share_replica';
  load: (call: Call) => Promise<ShareInstance>;
  more?: (instance: ShareInstance) => object;
}

export function exportLocationRoutes({ path, rules, load, more, ...versions }: Exported): Route[] {
  return [
    route({
      ...versions,
      method: 'GET',
      path,
      policy: `${rules}_export_location:index`,
      returns: 'export_locations:[export_location]',
      async handle(call) {
        const instance = await load(call);
        // Before 2.47, a share's list held its passive replicas' locations too.
        const replicas = rules === 'share' && call.version < 47 ? await passiveReplicasOf(instance.shareId) : [];
        const locations = await exportLocationsOf([instance, ...replicas], call.actor);
        return {
          export_locations: locations.map((location) => ({
            ...exportLocationSummary(location, call),
            ...more?.(instance),
          })),
        };
      },
    }),
    route({
      ...versions,
      method: 'GET',
      path: `${path}/:key`,
      policy: `${rules}_export_location:show`,
      returns: 'export_location:export_location',
      async handle(call) {
        const instance = await load(call);
        return {
          export_location: {
            ...exportLocationView(await getExportLocation(call.actor, instance, call.key), call),
            ...more?.(instance),
          },
        };
      },
    }),
  ];
}
