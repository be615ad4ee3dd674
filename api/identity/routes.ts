// As much of Keystone's v3 API as clients need to log in and to look up names.
import { Router } from 'express';
import Joi from 'joi';
import { DOMAIN, identifyByToken, logIn, type Login, lookUp, type Named } from '../../commands/identity/sessions.js';
import { NotFound } from '../../domain/errors.js';
import { authenticate, type Authenticator } from '../http/dispatch.js';
import { reference, text, wrapped } from '../http/fields.js';
import { screen, validate } from '../http/validate.js';
import { identityUrl, identityVersionView, namedView, sessionView } from './views.js';

export const builtInAuthenticator: Authenticator = { identify: identifyByToken, url: identityUrl };

const named = Joi.object<Named>({ id: reference, name: reference });
const inDomain = named.keys({ domain: named }).or('id', 'name');

interface Auth {
  identity: { password: { user: Login['user'] } };
  scope?: { project?: Named };
}

const loginBody = wrapped(
  'auth',
  Joi.object<Auth>({
    identity: Joi.object({
      methods: Joi.array().items(Joi.valid('password')).min(1).required(),
      password: wrapped('user', inDomain.append({ password: text(4096).required() })).required(),
    }).required(),
    scope: Joi.object({ project: inDomain }),
  }),
).required();

export function identityRouter(tokenSeconds: number): Router {
  const router = Router();
  router.get('/', (_request, response) => {
    response.status(300).json({ versions: { values: [identityVersionView(response.locals.origin)] } });
  });
  router.get(
    '/v3',
    (_request, response) => void response.json({ version: identityVersionView(response.locals.origin) }),
  );

  router.post('/v3/auth/tokens', async (request, response) => {
    screen(request.body);
    const { identity, scope } = validate(loginBody, request.body, { name: 'auth' }).auth;
    const login = { user: identity.password.user, project: scope?.project, clientAddress: request.ip ?? '' };
    const session = await logIn(login, tokenSeconds);
    response.status(201).set('X-Subject-Token', session.token).json(sessionView(session, response.locals.origin));
  });

  for (const [one, many] of [
    ['user', 'users'],
    ['project', 'projects'],
    ['domain', 'domains'],
  ] as const) {
    router.get(`/v3/${many}{/:id}`, async (request, response) => {
      const caller = await authenticate(builtInAuthenticator, request);
      const asked = { name: request.query.name, id: request.params.id };
      screen(asked);
      const { id, name } = validate(named, asked, { name: 'query' });
      const isOurs = (id ?? DOMAIN.id) === DOMAIN.id && (name ?? DOMAIN.name) === DOMAIN.name;
      const rows = many === 'domains' ? (isOurs ? [DOMAIN] : []) : await lookUp(caller, many, { id, name });
      const views = rows.map((row) => namedView(row, `${identityUrl(response.locals.origin)}/${many}`));
      if (id !== undefined && views.length === 0) throw new NotFound(`The ${one}`, id);
      response.json(id === undefined ? { [many]: views, links: { next: null, previous: null } } : { [one]: views[0] });
    });
  }
  return router;
}
