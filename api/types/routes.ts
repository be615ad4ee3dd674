import { listShareTypes, shareTypes } from '../../commands/types/share-types.js';
import { Invalid } from '../../domain/errors.js';
import { booleanSpec } from '../../domain/extra-specs.js';
import type { ShareType } from '../../models/share-type.js';
import { accessRoutes, specRoutes } from '../http/catalog-routes.js';
import { listRoutes } from '../http/lists.js';
import { route, type Route } from '../http/route.js';
import { type Viewer, when } from '../http/view.js';
import { createBody, typeQuery, updateBody } from './schemas.js';
import { shareTypeView } from './views.js';

/** Before this, every type had `snapshot_support`, and it was on unless said otherwise. */
const SNAPSHOTS_OPTIONAL_SINCE = 24;

function present(type: ShareType, viewer: Viewer, more?: object): object {
  const view = { ...shareTypeView(type, viewer), ...more };
  return { share_type: view, volume_type: view };
}

const typeRoutes: Route[] = [
  ...listRoutes({
    path: '/types',
    key: 'share_types',
    alias: 'volume_types',
    policy: 'share_type:index',
    query: typeQuery,
    list: listShareTypes,
    view: shareTypeView,
  }),
  route({
    method: 'POST',
    path: '/types',
    policy: 'share_type:create',
    body: createBody,
    returns: 'share_type:share_type volume_type:share_type',
    async handle(call) {
      const { name, description, extra_specs, 'share_type_access:is_public': isPublic } = call.body.share_type;
      const implied = when(call.version < SNAPSHOTS_OPTIONAL_SINCE, { snapshot_support: 'True' });
      const type = await shareTypes.create(name, { description, isPublic }, { ...implied, ...extra_specs });
      // In this one answer Manila gives it as a boolean.
      const required = { driver_handles_share_servers: booleanSpec(type.extraSpecs.driver_handles_share_servers) };
      return present(type, call, { required_extra_specs: required });
    },
  }),
  route({
    method: 'GET',
    path: '/types/default',
    policy: 'share_type:default',
    returns: 'share_type:share_type volume_type:share_type',
    handle: async (call) => present(await shareTypes.resolve(call.actor, call.actor.site.defaultShareType), call),
  }),
  route({
    method: 'GET',
    path: '/types/:id',
    policy: 'share_type:show',
    returns: 'share_type:share_type volume_type:share_type',
    handle: async (call) => present(await shareTypes.resolve(call.actor, call.id), call),
  }),
  route({
    method: 'PUT',
    path: '/types/:id',
    since: 50,
    policy: 'share_type:update',
    body: updateBody,
    returns: 'share_type:share_type volume_type:share_type',
    async handle(call) {
      const { name, description, 'share_type_access:is_public': isPublic } = call.body.share_type;
      if ((name ?? description ?? isPublic) === undefined)
        throw new Invalid('Give a name, a description or share_type_access:is_public.');
      return present(
        await shareTypes.update(call.actor, call.id, {
          name,
          description: description === '' ? null : (description ?? undefined),
          isPublic,
        }),
        call,
      );
    },
  }),
  route({
    method: 'DELETE',
    path: '/types/:id',
    policy: 'share_type:delete',
    status: 202,
    handle: ({ actor, id }) => shareTypes.delete(actor, id),
  }),
];

const [accessList, ...accessActions] = accessRoutes({
  catalog: shareTypes,
  collection: 'types',
  list: 'share_type_access',
  kind: 'share_type',
});

export const shareTypeRoutes: Route[] = [
  ...typeRoutes,
  accessList,
  { ...accessList, path: '/types/:id/os-share-type-access' },
  ...accessActions,
  ...specRoutes({
    catalog: shareTypes,
    path: '/types/:id/extra_specs',
    key: 'extra_specs',
    rules: 'share_types_extra_spec',
    deleteStatus: 202,
    required: (version) => [
      'driver_handles_share_servers',
      ...(version < SNAPSHOTS_OPTIONAL_SINCE ? ['snapshot_support'] : []),
    ],
  }),
];
