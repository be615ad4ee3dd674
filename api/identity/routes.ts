// As much of Keystone's v3 API as clients need to log in and to look up names.
import { type Request, type Response, Router } from 'express';
import {
  createCredential,
  deleteCredential,
  getCredential,
  listCredentials,
} from '../../commands/identity/credentials.js';
import { logIn } from '../../commands/identity/logins.js';
import {
  DOMAIN,
  findSession,
  identifyByToken,
  logOut,
  lookUp,
  mayActFor,
  type Named,
  projectsOf,
  type Session,
} from '../../commands/identity/sessions.js';
import { Forbidden, NotFound } from '../../domain/errors.js';
import { screen, validate } from '../http/validate.js';
import { type Authenticator, refusal, requirePermitted } from './authenticate.js';
import { credentialBody, loginBody, named } from './schemas.js';
import { credentialView, identityUrl, identityVersionView, namedView, sessionView } from './views.js';

export const builtInAuthenticator: Authenticator = { identify: identifyByToken, url: identityUrl };

const links = { next: null, previous: null };

async function callerOf(request: Request): Promise<Session> {
  const session = await findSession(request.get('X-Auth-Token') ?? '');
  if (!session) throw refusal();
  requirePermitted({ apiRules: session.credential?.rules ?? undefined }, ['identity'], request);
  screen([request.body, request.query.name, { ...request.params }], -1);
  return session;
}

const wantedBy = ({ query, params }: Request): Named =>
  validate(named, { name: query.name, id: params.id }, { name: 'query' });

function viewsOf(rows: { id: string; name: string }[], collection: string, { locals }: Response): object[] {
  return rows.map((row) => namedView(row, `${identityUrl(locals.origin)}/${collection}`));
}

function addTokenRoutes(router: Router, tokenSeconds: number): void {
  async function subjectOf(request: Request): Promise<{ token: string; session: Session }> {
    const [caller, token] = [await callerOf(request), request.get('X-Subject-Token') ?? ''];
    const session = await findSession(token);
    if (!session || !mayActFor(caller, session.user.id)) throw new NotFound('The token in', 'X-Subject-Token');
    return { token, session };
  }

  router
    .route('/v3/auth/tokens')
    .post(async (request, response) => {
      screen(request.body);
      const { auth } = validate(loginBody, request.body, { name: 'auth' });
      const { token, session } = await logIn({ ...auth, clientAddress: request.ip ?? '' }, tokenSeconds);
      response.status(201).set('X-Subject-Token', token).json(sessionView(session, response.locals.origin));
    })
    .get(async (request, response) => {
      const { token, session } = await subjectOf(request);
      response.set('X-Subject-Token', token).json(sessionView(session, response.locals.origin));
    })
    .delete(async (request, response) => {
      await logOut((await subjectOf(request)).token);
      response.status(204).end();
    });

  router.get(['/v3/auth/projects', '/v3/users/:user/projects'], async (request, response) => {
    const caller = await callerOf(request);
    const userId = String(request.params.user ?? caller.user.id);
    if (!mayActFor(caller, userId)) throw new Forbidden("Only an administrator sees another user's projects.");
    response.json({ projects: viewsOf(await projectsOf(userId), 'projects', response), links });
  });
  // Roles are held only in projects.
  for (const scope of ['domains', 'system']) {
    router.get(`/v3/auth/${scope}`, async (request, response) => {
      await callerOf(request);
      response.json({ [scope]: [], links });
    });
  }
}

function addCredentialRoutes(router: Router): void {
  router
    .route('/v3/users/:user/application_credentials')
    .post(async (request, response) => {
      const caller = await callerOf(request);
      const { application_credential: asked } = validate(credentialBody, request.body, {
        name: 'application_credential',
      });
      const { credential, secret } = await createCredential(caller, request.params.user, asked);
      response
        .status(201)
        .json({ application_credential: { ...credentialView(credential, response.locals.origin), secret } });
    })
    .get(async (request, response) => {
      const rows = await listCredentials(await callerOf(request), request.params.user, wantedBy(request));
      response.json({ application_credentials: rows.map((row) => credentialView(row, response.locals.origin)), links });
    });
  router
    .route('/v3/users/:user/application_credentials/:id')
    .get(async (request, response) => {
      const credential = await getCredential(await callerOf(request), request.params.user, request.params.id);
      response.json({ application_credential: credentialView(credential, response.locals.origin) });
    })
    .delete(async (request, response) => {
      await deleteCredential(await callerOf(request), request.params.user, request.params.id);
      response.status(204).end();
    });
}

function addLookUpRoutes(router: Router): void {
  for (const [one, many] of [
    ['user', 'users'],
    ['project', 'projects'],
    ['domain', 'domains'],
  ] as const) {
    router.get(`/v3/${many}{/:id}`, async (request, response) => {
      const [caller, { id, name }] = [await callerOf(request), wantedBy(request)];
      const isOurs = (id ?? DOMAIN.id) === DOMAIN.id && (name ?? DOMAIN.name) === DOMAIN.name;
      const rows = many === 'domains' ? (isOurs ? [DOMAIN] : []) : await lookUp(caller, many, { id, name });
      const views = viewsOf(rows, many, response);
      if (id !== undefined && views.length === 0) throw new NotFound(`The ${one}`, id);
      response.json(id === undefined ? { [many]: views, links } : { [one]: views[0] });
    });
  }
}

export function identityRouter(tokenSeconds: number): Router {
  const router = Router();
  router.get('/', (_request, response) => {
    response.status(300).json({ versions: { values: [identityVersionView(response.locals.origin)] } });
  });
  router.get(
    '/v3',
    (_request, response) => void response.json({ version: identityVersionView(response.locals.origin) }),
  );
  addTokenRoutes(router, tokenSeconds);
  addCredentialRoutes(router);
  addLookUpRoutes(router);
  return router;
}
