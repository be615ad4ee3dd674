import createClient from 'openapi-fetch';
import { throwRefusals } from './refusal.ts';
import type { components, paths } from './schema.d.ts';
import { currentProjectId, currentToken, setSession } from './session.ts';

/** What the API calls a resource, such as `Shape<'share'>`. */
export type Shape<Name extends keyof components['schemas']> = components['schemas'][Name];

export const api = createClient<paths>({
  baseUrl: new URL('v2', location.href).href,
  headers: { 'X-OpenStack-Manila-API-Version': '2.99' },
});

// Answers pass through these from the last to the first.
api.use(throwRefusals, {
  onRequest: ({ request }) => request.headers.set('X-Auth-Token', currentToken()),
  onResponse({ request, response }) {
    if (response.status === 401 && request.headers.get('X-Auth-Token') === currentToken()) setSession('expired');
  },
});

/** The options of a request to an address with an `{id}`. */
export const about = (id: string): { params: { path: { id: string } } } => ({ params: { path: { id } } });

/** Widens a list of what belongs to a share, when an administrator looks at another project's. */
export const ownerOf = (share: Shape<'share'>): { all_tenants?: boolean } =>
  share.project_id === currentProjectId() ? {} : { all_tenants: true };
