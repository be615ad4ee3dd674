// A browser may call only the server that its page came from, so the console's logins are passed on to Keystone.
import { type RequestHandler, Router } from 'express';
import { Agent, fetch } from 'undici';
import { versionedUrl } from '../../domain/addresses.js';
import { messageOf, Unavailable } from '../../domain/errors.js';
import type { Log } from '../../domain/log.js';
import { type KeystoneOptions, TIMEOUT_MS } from './keystone-client.js';

const PASSED_ON = ['X-Auth-Token', 'X-Subject-Token'];

export function keystoneRelay({ authUrl, tls }: KeystoneOptions, log: Log): Router {
  // Without our client certificate, which Keystone may take for a login.
  const dispatcher = new Agent({ connect: { ca: tls.ca, rejectUnauthorized: tls.rejectUnauthorized } });
  const passOn =
    (path: string): RequestHandler =>
    async (request, response) => {
      const tokens = PASSED_ON.flatMap((name): [string, string][] => {
        const token = request.get(name);
        return token ? [[name, token]] : [];
      });
      try {
        const answer = await fetch(versionedUrl(authUrl) + path, {
          method: request.method,
          headers: [...tokens, ['Content-Type', 'application/json'], ['X-Forwarded-For', request.ip ?? '']],
          body: request.method === 'POST' ? JSON.stringify(request.body) : undefined,
          redirect: 'error',
          signal: AbortSignal.timeout(TIMEOUT_MS),
          dispatcher,
        });
        const [token, body] = [answer.headers.get('X-Subject-Token'), await answer.text()];
        if (token) response.set('X-Subject-Token', token);
        response.status(answer.status).type('json').send(body);
      } catch (error) {
        log.error({ cause: messageOf(error) }, 'Keystone could not be reached for a login');
        throw new Unavailable('The identity service is not available. Try again shortly.');
      }
    };
  return Router()
    .post('/v3/auth/tokens', passOn('/auth/tokens?nocatalog'))
    .delete('/v3/auth/tokens', passOn('/auth/tokens'))
    .get('/v3/auth/projects', passOn('/auth/projects'));
}
