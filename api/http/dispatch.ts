// A request's way: authenticate, microversion, route, policy, validation, handler.
import { type Request, type RequestHandler, type Response, Router } from 'express';
import { Actor } from '../../domain/actor.js';
import { Invalid, NotFound } from '../../domain/errors.js';
import type { FileReader } from '../../domain/files.js';
import type { Policy } from '../../domain/policy/policy.js';
import type { Site } from '../../domain/site.js';
import { groupBy, isRecord, parseBoolean } from '../../domain/values.js';
import { authenticate, type Authenticator, type TokenRules } from '../identity/authenticate.js';
import { FileAnswer } from './file-answer.js';
import { EXPERIMENTAL_HEADER, parseVersion, type Version, VERSION_HEADER } from './microversion.js';
import type { Route } from './route.js';
import { screen } from './validate.js';
import type { Viewer } from './view.js';

export interface ApiOptions {
  site: Site;
  authenticator: Authenticator;
  tokenRules: TokenRules;
  currentPolicy: () => Policy;
  files: FileReader;
  temporalUrl: Viewer['temporalUrl'];
  /** Fires when requests that only wait are to be answered. */
  stopping?: AbortSignal;
}

export function negotiateVersion(request: Request, response: Response): Version {
  const version = parseVersion(request.get(VERSION_HEADER));
  response.set(VERSION_HEADER, `2.${version}`).vary(VERSION_HEADER);
  return version;
}

function select(candidates: Route[], request: Request, version: Version): { route: Route; body: unknown } {
  let body: unknown = request.body;
  let named = candidates;
  if (candidates.some(({ action }) => action)) {
    const [entry, ...others] = isRecord(body) ? Object.entries(body) : [];
    if (!entry || others.length > 0) throw new Invalid('The request body must name exactly one action.');
    named = candidates.filter(({ action }) => action === entry[0]);
    if (named.length === 0) throw new Invalid(`There is no such action: ${entry[0].slice(0, 255)}`);
    body = entry[1];
  }
  const route = named.find(({ since = 0, until = Infinity }) => since <= version && version <= until);
  const what = `${request.method} ${request.path}`;
  if (!route) throw new NotFound(`In microversion 2.${version},`, what);
  if (version <= (route.experimentalUntil ?? -1) && !parseBoolean(request.get(EXPERIMENTAL_HEADER) ?? '')) {
    throw new NotFound(`Without the header ${EXPERIMENTAL_HEADER}: true,`, what);
  }
  return { route, body };
}

function closingOf(response: Response, stopping?: AbortSignal): AbortSignal {
  const closed = new AbortController();
  const close = (): void => {
    stopping?.removeEventListener('abort', close);
    closed.abort();
  };
  stopping?.addEventListener('abort', close);
  response.once('close', close);
  if (response.closed || stopping?.aborted) close();
  return closed.signal;
}

async function serve(options: ApiOptions, candidates: Route[], request: Request, response: Response): Promise<void> {
  const { origin, requestId, urlProjectId } = response.locals;
  response.locals.route = candidates[0]?.path;
  const identity = await authenticate(options.authenticator, options.tokenRules, request);
  const version = negotiateVersion(request, response);
  if (urlProjectId !== undefined && urlProjectId !== identity.projectId) {
    throw new Invalid(`The project in the URL, ${urlProjectId}, is not the project of the token.`);
  }
  const url = new URL(origin + request.originalUrl);
  const query = Object.fromEntries(url.searchParams);
  screen([request.body, query, { ...request.params }], -1);
  const { route, body } = select(candidates, request, version);
  const actor = new Actor(identity, options.currentPolicy(), route.policy, options.site, requestId);
  actor.require();

  const param = (name: string): string => String(request.params[name] ?? '');
  response.status(route.status ?? 200);
  const result = await route.run({
    actor,
    version,
    body,
    query,
    url,
    id: param('id'),
    key: param('key'),
    name: param('name'),
    baseUrl: `${origin}/v2${urlProjectId ? `/${urlProjectId}` : ''}`,
    temporalUrl: options.temporalUrl,
    files: options.files,
    untilClosed: () => closingOf(response),
    untilUnwanted: () => closingOf(response, options.stopping),
    nothingToDo: () => void response.status(route.statusIfDone ?? 200),
  });
  if (actor.operationId) response.set('X-Operation-Id', actor.operationId);
  if (result === undefined) response.end();
  else if (result instanceof FileAnswer) await result.send(response);
  else response.setHeader('Content-Type', 'application/json').end(JSON.stringify(result));
}

/** Serves a route table below `/v2`. */
export function tableRouter(routes: Route[], options: ApiOptions): RequestHandler {
  // A router tries its routes in turn, so each collection has one of its own.
  const collections = new Map(
    [...groupBy(routes, ({ path }) => path.split('/')[1])].map(([name, some]) => [name, routerOf(some, options)]),
  );
  return (request, response, next) => {
    const [, first = '', second] = request.path.split('/');
    if (second && !collections.has(first) && collections.has(second)) {
      response.locals.urlProjectId = first;
      request.url = request.url.slice(first.length + 1);
    }
    const router = collections.get(first) ?? collections.get(second);
    if (router) router(request, response, next);
    else next();
  };
}

function routerOf(routes: Route[], options: ApiOptions): Router {
  const router = Router({ strict: true, caseSensitive: true });

  // Fixed words first, so that /shares/detail is not taken for /shares/:id.
  const variables = (path: string): number => path.split(':').length;
  const groups = new Map<string, Route[]>();
  for (const route of routes.toSorted((a, b) => variables(a.path) - variables(b.path))) {
    const key = `${route.method} ${route.path}`;
    const group = groups.get(key) ?? [];
    if (group.push(route) > 1) continue;
    groups.set(key, group);
    const verb = ({ GET: 'get', POST: 'post', PUT: 'put', DELETE: 'delete' } as const)[route.method];
    router[verb](route.path, (request, response) => serve(options, group, request, response));
  }
  return router;
}
