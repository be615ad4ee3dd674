import type { Identity } from '../../domain/actor.js';
import { Unauthenticated } from '../../domain/errors.js';
import { secondsFromNow } from '../../domain/values.js';
import { findTokenHolder, Membership, Project, Token, User } from '../../models/identity.js';
import { digestOf, hashSecret, randomSecret, secretMatches } from '../secrets.js';
import { throttled } from '../throttle.js';
import { ROLES } from './accounts.js';

export const DOMAIN = { id: 'default', name: 'Default' };

export interface Named {
  id?: string;
  name?: string;
  domain?: Named;
}

export interface Login {
  user: Named & { password: string };
  project?: Named;
  clientAddress: string;
}

export interface Session {
  token: string;
  membership: Membership;
  expiresAt: Date;
}

const inOurDomain = ({ domain }: Named): boolean =>
  [domain?.id, domain?.name].every((given) => /^default$/i.test(given ?? 'default'));
const matches = (row: { id: string; name: string }, { id, name }: Named): boolean =>
  id ? row.id === id : row.name === name;

async function verifyPassword({ user: claimed, clientAddress }: Login): Promise<User> {
  const where = claimed.id ? { id: claimed.id } : { name: claimed.name ?? '' };
  const user = inOurDomain(claimed) ? await User.findOne({ where }) : null;
  const verified = await throttled(`login ${clientAddress} ${JSON.stringify(where)}`, async () => {
    if (user) return secretMatches(user.passwordHash, claimed.password);
    // Takes as long as a real check, so that timing does not tell which users exist.
    await hashSecret('scrypt', claimed.password);
    return false;
  });
  if (!user || !verified) throw new Unauthenticated('The user name or the password is wrong.');
  return user;
}

export async function logIn(login: Login, lifetimeSeconds: number): Promise<Session> {
  const { project } = login;
  const user = await verifyPassword(login);
  const memberships = await Membership.findAll({ where: { userId: user.id }, include: ['user', 'project'] });
  const candidates = memberships.filter((held) => !project || (inOurDomain(project) && matches(held.project, project)));
  const [membership] = candidates;
  if (!membership) throw new Unauthenticated(`User ${user.name} has no role in that project.`);
  if (candidates.length > 1) throw new Unauthenticated(`User ${user.name} is in several projects. Name one.`);
  const session = { token: randomSecret(), membership, expiresAt: secondsFromNow(lifetimeSeconds) };
  await Token.create({
    digest: digestOf(session.token),
    userId: user.id,
    projectId: membership.projectId,
    expiresAt: session.expiresAt,
  });
  return session;
}

export async function identifyByToken(token: string): Promise<Identity | undefined> {
  const holder = await findTokenHolder(digestOf(token));
  if (!holder) return undefined;
  const { userId, projectId, role } = holder;
  return { userId, projectId, userDomainId: DOMAIN.id, projectDomainId: DOMAIN.id, roles: ROLES[role] ?? [] };
}

/** An administrator sees every user and project, and anyone else only their own. */
export async function lookUp(
  identity: Identity,
  what: 'users' | 'projects',
  wanted: Named,
): Promise<(User | Project)[]> {
  const own = identity.roles.includes('admin') ? undefined : what === 'users' ? identity.userId : identity.projectId;
  if (own && wanted.id && wanted.id !== own) return [];
  const id = wanted.id ?? own;
  const options = { where: { ...(id && { id }), ...(wanted.name && { name: wanted.name }) }, order: ['name'] };
  return what === 'users' ? User.findAll(options) : Project.findAll(options);
}
