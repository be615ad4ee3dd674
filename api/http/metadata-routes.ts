import { type Annotated, deleteMetadata, mergeMetadata, replaceMetadata, valueOf } from '../../commands/metadata.js';
import { Invalid } from '../../domain/errors.js';
import type { PolicyRule } from '../../domain/policy/defaults.js';
import { metadata, wrapped } from './fields.js';
import type { Version } from './microversion.js';
import { type Call, route, type Route } from './route.js';

export interface MetadataHolder {
  /** The resource's own path. */
  path: string;
  since?: Version;
  policies: { get: PolicyRule; update: PolicyRule; delete: PolicyRule };
  load: (call: Call, forUpdate: boolean) => Promise<Annotated>;
  /** For access rules, where a PUT adds keys rather than replacing them all. */
  putMerges?: boolean;
}

export function metadataRoutes({ path: base, since, policies, load, putMerges }: MetadataHolder): Route[] {
  const all = { path: `${base}/metadata`, since };
  const one = { path: `${base}/metadata/:name`, since };
  const loader = (call: Call) => (forUpdate: boolean) => load(call, forUpdate);
  const writeAll = (method: 'POST' | 'PUT', write: typeof mergeMetadata): Route =>
    route({
      ...all,
      method,
      policy: policies.update,
      body: wrapped('metadata', metadata),
      returns: 'metadata:pairs',
      handle: async (call) => ({ metadata: await write(call.actor, loader(call), call.body.metadata) }),
    });
  const writeOne = (method: 'POST' | 'PUT'): Route =>
    route({
      ...one,
      method,
      policy: policies.update,
      body: wrapped('meta', metadata.length(1)),
      returns: 'meta:pairs',
      async handle(call) {
        if (!Object.hasOwn(call.body.meta, call.name))
          throw new Invalid('The key in the body differs from the key in the URL.');
        await mergeMetadata(call.actor, loader(call), call.body.meta);
        return call.body;
      },
    });
  return [
    route({
      ...all,
      method: 'GET',
      policy: policies.get,
      returns: 'metadata:pairs',
      handle: async (call) => ({ metadata: (await load(call, false)).metadata }),
    }),
    writeAll('POST', mergeMetadata),
    writeAll('PUT', putMerges ? mergeMetadata : replaceMetadata),
    route({
      ...one,
      method: 'GET',
      policy: policies.get,
      returns: 'meta:pairs',
      handle: async (call) => ({ meta: { [call.name]: valueOf((await load(call, false)).metadata, call.name) } }),
    }),
    writeOne('POST'),
    writeOne('PUT'),
    route({
      ...one,
      method: 'DELETE',
      policy: policies.delete,
      handle: (call) => deleteMetadata(call.actor, loader(call), call.name),
    }),
  ];
}
