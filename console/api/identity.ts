// The three calls of Keystone's v3 API that a login takes. The API process answers them, or passes them on.
import createClient from 'openapi-fetch';
import { bodyOf, Refused, throwRefusals } from './refusal.ts';
import { currentToken, setSession } from './session.ts';

export interface Project {
  id: string;
  name: string;
  enabled?: boolean;
}

interface Json<Body> {
  content: { 'application/json': Body };
}

interface Paths {
  '/auth/tokens': {
    post: { requestBody: Json<{ auth: object }>; responses: { 201: Json<{ token: { user: { name: string } } }> } };
    delete: { responses: { 204: { content?: never } } };
  };
  '/auth/projects': { get: { responses: { 200: Json<{ projects: Project[] }> } } };
}

const identity = createClient<Paths>({ baseUrl: new URL('console/identity/v3', location.href).href });
identity.use(throwRefusals);

const LAST_PROJECT = 'shareflow-project';

async function issueToken(auth: object): Promise<{ token: string; user: string }> {
  const { data, response } = await identity.POST('/auth/tokens', { body: { auth } });
  return { token: response.headers.get('X-Subject-Token') ?? '', user: data?.token.user.name ?? '' };
}

export async function listProjects(token = currentToken()): Promise<Project[]> {
  const { projects } = await bodyOf(identity.GET('/auth/projects', { headers: { 'X-Auth-Token': token } }));
  return projects.filter(({ enabled }) => enabled !== false).toSorted((a, b) => a.name.localeCompare(b.name));
}

export async function enterProject({ id, name }: Project, token = currentToken()): Promise<void> {
  const scoped = await issueToken({
    identity: { methods: ['token'], token: { id: token } },
    scope: { project: { id } },
  });
  localStorage.setItem(LAST_PROJECT, id);
  setSession({ ...scoped, project: name, projectId: id });
}

export async function logIn(name: string, password: string, domain: string): Promise<void> {
  const user = { name, password, domain: { name: domain } };
  const { token } = await issueToken({ identity: { methods: ['password'], password: { user } } });
  const projects = await listProjects(token);
  const project = projects.find(({ id }) => id === localStorage.getItem(LAST_PROJECT)) ?? projects[0];
  if (!project) throw new Refused(`${name} has no role in any project.`, 403);
  await enterProject(project, token);
}

/** The tab forgets the token even if the server cannot be told. */
export function logOut(): void {
  const token = currentToken();
  setSession('none');
  identity
    .DELETE('/auth/tokens', { headers: { 'X-Auth-Token': token, 'X-Subject-Token': token } })
    .catch(() => undefined);
}
