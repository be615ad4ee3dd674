// The specs and the access list of a type, for every catalog of types.
import { Catalog } from '../../commands/types/catalog.js';
import { valueOf } from '../../commands/metadata.js';
import { Invalid, NotFound } from '../../domain/errors.js';
import type { Metadata } from '../../domain/values.js';
import { SpecSet } from '../../models/share-type.js';
import { specs, text, wrapped } from './fields.js';
import type { Version } from './microversion.js';
import { action, type Call, type Route, route } from './route.js';

interface SpecRoutes {
  catalog: Catalog<SpecSet>;
  path: string;
  key: 'extra_specs' | 'group_specs' | 'specs';
  rules: 'share_types_extra_spec' | 'share_group_types_spec' | 'qos_type_specs';
  versions?: { since: Version; experimentalUntil?: Version };
  deleteStatus: number;
  required?: (version: Version) => string[];
}

export function specRoutes({ catalog, path, key, rules, versions, deleteStatus, required }: SpecRoutes): Route[] {
  const [all, one] = [
    { ...versions, path },
    { ...versions, path: `${path}/:name` },
  ];
  const specsOf = async ({ actor, id }: Call): Promise<Metadata> => (await catalog.resolve(actor, id)).extraSpecs;
  return [
    route({
      ...all,
      method: 'GET',
      policy: `${rules}:index`,
      returns: `${key}:pairs`,
      handle: async (call) => ({ [key]: await specsOf(call) }),
    }),
    route({
      ...all,
      method: 'POST',
      policy: `${rules}:create`,
      body: wrapped(key, specs.min(1)),
      returns: `${key}:pairs`,
      handle: ({ actor, id, body }) => catalog.setSpecs(actor, id, body[key]).then(() => body),
    }),
    route({
      ...one,
      method: 'GET',
      policy: `${rules}:show`,
      returns: 'pairs',
      handle: async (call) => ({ [call.name]: valueOf(await specsOf(call), call.name) }),
    }),
    route({
      ...one,
      method: 'PUT',
      policy: `${rules}:update`,
      body: specs.length(1),
      returns: 'pairs',
      async handle({ actor, id, name, body }) {
        await catalog.resolve(actor, id);
        if (!Object.hasOwn(body, name)) throw new Invalid('The key in the body differs from the key in the URL.');
        await catalog.setSpecs(actor, id, body);
        return body;
      },
    }),
    route({
      ...one,
      method: 'DELETE',
      policy: `${rules}:delete`,
      status: deleteStatus,
      handle: ({ actor, id, name, version }) => catalog.deleteSpec(actor, id, name, required?.(version) ?? []),
    }),
  ];
}

interface AccessRoutes {
  catalog: Catalog<SpecSet>;
  collection: string;
  /** The last part of the access list's path. */
  list: string;
  kind: 'share_type' | 'share_group_type';
  versions?: { since: Version; experimentalUntil?: Version };
}

/** The first route is the list. */
export function accessRoutes({ catalog, collection, list, kind, versions }: AccessRoutes): [Route, ...Route[]] {
  return [
    route({
      ...versions,
      method: 'GET',
      path: `/${collection}/:id/${list}`,
      policy: `${kind}:list_project_access`,
      returns: `${kind}_access:[type_access]`,
      async handle({ actor, id }) {
        const type = await catalog.resolve(actor, id);
        if (type.isPublic) throw new NotFound('An access list for the public type', id);
        return {
          [`${kind}_access`]: type.projectIds.map((project) => ({ [`${kind}_id`]: type.id, project_id: project })),
        };
      },
    }),
    ...(['add', 'remove'] as const).map((verb) =>
      action(collection, `${verb}ProjectAccess`, {
        ...versions,
        policy: `${kind}:${verb}_project_access`,
        body: wrapped('project', text()),
        handle: ({ actor, id, body }) => catalog.setAccess(actor, id, body.project, verb === 'add'),
      }),
    ),
  ];
}
