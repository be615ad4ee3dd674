import { randomUUID } from 'node:crypto';
import express, { type Express, type RequestHandler, type Router } from 'express';
import { Invalid, NotFound } from '../domain/errors.js';
import type { Log } from '../domain/log.js';
import { consoleRouter } from './console/routes.js';
import { type ApiOptions, negotiateVersion, tableRouter } from './http/dispatch.js';
import { faultHandler } from './http/faults.js';
import { LATEST_VERSION } from './http/microversion.js';
import { MAX_BODY_BYTES } from './http/validate.js';
import type { KeystoneOptions } from './identity/keystone-client.js';
import { keystoneRelay } from './identity/keystone-relay.js';
import { identityRouter } from './identity/routes.js';
import { referenceRouter } from './openapi/routes.js';
import { ROUTES } from './routes.js';

export interface Answer {
  method: string;
  /** As the route table has it, so that there are few. */
  route: string;
  status: number;
  seconds: number;
}

export interface AppOptions extends ApiOptions {
  health: Router;
  onAnswer: (answer: Answer) => void;
  log: Log;
  publicEndpoint: string | undefined;
  trustedProxies: string[];
  /** Without it, the built-in identity service is offered. */
  keystone: KeystoneOptions | undefined;
  /** The lifetime of the built-in identity service's tokens. */
  tokenSeconds: number;
  /** Where the built console is, if it is to be served. */
  consoleFolder: string | undefined;
}

function versionsView(origin: string): object {
  const current = {
    id: 'v2.0',
    status: 'CURRENT',
    version: `2.${LATEST_VERSION}`,
    min_version: '2.0',
    updated: '2015-08-27T11:33:21Z',
    links: [{ rel: 'self', href: `${origin}/v2/` }],
    'media-types': [{ base: 'application/json', type: 'application/vnd.openstack.share+json;version=1' }],
  };
  return { versions: [current] };
}

function identifyRequest({ log, publicEndpoint, onAnswer }: AppOptions): RequestHandler {
  return (request, response, next) => {
    const requestId = `req-${randomUUID()}`;
    response.set({ 'X-OpenStack-Request-Id': requestId, 'X-Compute-Request-Id': requestId });
    const startedAt = performance.now();
    const { method, path } = request;
    response.on('finish', () => {
      const [status, ms] = [response.statusCode, performance.now() - startedAt];
      onAnswer({ method, route: response.locals.route ?? 'other', status, seconds: ms / 1000 });
      log[method === 'GET' ? 'debug' : 'info'](
        { requestId, method, path, status, ms: Math.round(ms) },
        'Answered a request',
      );
    });
    const origin = publicEndpoint ?? `${request.protocol}://${request.host}`;
    Object.assign(response.locals, { requestId, origin });
    next(URL.canParse(origin) ? undefined : new Invalid('The Host header is not valid.'));
  };
}

export function createApp(options: AppOptions): Express {
  const { keystone, consoleFolder, log } = options;
  const app = express().disable('x-powered-by').disable('etag').set('trust proxy', options.trustedProxies);
  app.use(identifyRequest(options), express.json({ limit: MAX_BODY_BYTES, type: () => true }));
  app.get('/', (_request, response) => void response.status(300).json(versionsView(response.locals.origin)));
  app.get('/v2', (request, response) => {
    negotiateVersion(request, response);
    response.json(versionsView(response.locals.origin));
  });
  app.use('/v2', tableRouter(ROUTES, options));
  app.use(options.health, referenceRouter(ROUTES));
  const logins = keystone ? keystoneRelay(keystone, log) : identityRouter(options.tokenSeconds);
  if (!keystone) app.use('/identity', logins);
  if (consoleFolder) app.use(consoleRouter(consoleFolder, logins));
  app.use((request) => {
    throw new NotFound('The route', `${request.method} ${request.path}`);
  });
  return app.use(faultHandler(log, (origin) => options.authenticator.url(origin)));
}
