import { valueOf } from '../../commands/metadata.js';
import {
  createShareType,
  defaultShareType,
  deleteExtraSpec,
  deleteShareType,
  listShareTypes,
  resolveShareType,
  setExtraSpecs,
  setTypeAccess,
  updateShareType,
} from '../../commands/share-types.js';
import { Invalid, NotFound } from '../../domain/errors.js';
import type { ShareType } from '../../models/share-type.js';
import { listRoutes } from '../http/lists.js';
import { action, renamedIn27, route, type Route } from '../http/route.js';
import { type Viewer, when } from '../http/view.js';
import { accessBody, createBody, oneSpecBody, specsBody, typeQuery, updateBody } from './schemas.js';
import { shareTypeView } from './views.js';

/** Before this, every type had `snapshot_support`, and it was on unless said otherwise. */
const SNAPSHOTS_OPTIONAL_SINCE = 24;

function present(type: ShareType, viewer: Viewer): object {
  const view = shareTypeView(type, viewer);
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
    async handle(call) {
      const { name, description, extra_specs, 'share_type_access:is_public': isPublic } = call.body.share_type;
      const implied = when(call.version < SNAPSHOTS_OPTIONAL_SINCE, { snapshot_support: 'True' });
      return present(await createShareType(name, { description, isPublic }, { ...implied, ...extra_specs }), call);
    },
  }),
  route({
    method: 'GET',
    path: '/types/default',
    policy: 'share_type:default',
    handle: async (call) => present(await defaultShareType(call.actor), call),
  }),
  route({
    method: 'GET',
    path: '/types/:id',
    policy: 'share_type:show',
    handle: async (call) => present(await resolveShareType(call.actor, call.id), call),
  }),
  route({
    method: 'PUT',
    path: '/types/:id',
    since: 50,
    policy: 'share_type:update',
    body: updateBody,
    async handle(call) {
      const { name, description, 'share_type_access:is_public': isPublic } = call.body.share_type;
      if ((name ?? description ?? isPublic) === undefined)
        throw new Invalid('Give a name, a description or share_type_access:is_public.');
      return present(
        await updateShareType(call.actor, call.id, {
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
    handle: ({ actor, id }) => deleteShareType(actor, id),
  }),
];

const accessRoutes: Route[] = [
  ...renamedIn27(
    route({
      method: 'GET',
      path: '/types/:id/share_type_access',
      policy: 'share_type:list_project_access',
      async handle({ actor, id }) {
        const type = await resolveShareType(actor, id);
        if (type.isPublic) throw new NotFound('An access list for the public share type', id);
        return {
          share_type_access: type.projectIds.map((project) => ({ share_type_id: type.id, project_id: project })),
        };
      },
    }),
    '/types/:id/os-share-type-access',
  ),
  ...(['add', 'remove'] as const).map((verb) =>
    action('types', `${verb}ProjectAccess`, {
      policy: `share_type:${verb}_project_access`,
      body: accessBody,
      async handle({ actor, id, body }) {
        await setTypeAccess(actor, id, body.project, verb === 'add');
      },
    }),
  ),
];

const extraSpecRoutes: Route[] = [
  route({
    method: 'GET',
    path: '/types/:id/extra_specs',
    policy: 'share_types_extra_spec:index',
    handle: async ({ actor, id }) => ({ extra_specs: (await resolveShareType(actor, id)).extraSpecs }),
  }),
  route({
    method: 'POST',
    path: '/types/:id/extra_specs',
    policy: 'share_types_extra_spec:create',
    body: specsBody,
    handle: ({ actor, id, body }) => setExtraSpecs(actor, id, body.extra_specs).then(() => body),
  }),
  route({
    method: 'GET',
    path: '/types/:id/extra_specs/:name',
    policy: 'share_types_extra_spec:show',
    handle: async ({ actor, id, name }) => ({ [name]: valueOf((await resolveShareType(actor, id)).extraSpecs, name) }),
  }),
  route({
    method: 'PUT',
    path: '/types/:id/extra_specs/:name',
    policy: 'share_types_extra_spec:update',
    body: oneSpecBody,
    async handle({ actor, id, name, body }) {
      if (!Object.hasOwn(body, name)) throw new Invalid('The key in the body differs from the key in the URL.');
      await setExtraSpecs(actor, id, body);
      return body;
    },
  }),
  route({
    method: 'DELETE',
    path: '/types/:id/extra_specs/:name',
    policy: 'share_types_extra_spec:delete',
    status: 202,
    async handle({ actor, id, name, version }) {
      const required = [
        'driver_handles_share_servers',
        ...(version < SNAPSHOTS_OPTIONAL_SINCE ? ['snapshot_support'] : []),
      ];
      await deleteExtraSpec(actor, id, name, required);
    },
  }),
];

export const shareTypeRoutes: Route[] = [...typeRoutes, ...accessRoutes, ...extraSpecRoutes];
