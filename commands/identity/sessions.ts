import type { Identity } from '../../domain/actor.js';
import {
  Credential,
  findTokenHolder,
  Membership,
  Project,
  Token,
  type TokenHolder,
  User,
} from '../../models/identity.js';
import { digestOf } from '../secrets.js';
import { ROLES } from './accounts.js';

export const DOMAIN = { id: 'default', name: 'Default' };

export interface Named {
  id?: string;
  name?: string;
  domain?: Named;
}

/** All that a token stands for. */
export interface Session {
  user: User;
  project: Project | null;
  roles: string[];
  credential: Credential | null;
  expiresAt: Date;
}

function rolesOf({ role, credentialRoles }: TokenHolder): string[] {
  return (ROLES[role ?? ''] ?? []).filter((name) => credentialRoles?.includes(name) ?? true);
}

export async function identifyByToken(token: string): Promise<Identity | undefined> {
  const holder = await findTokenHolder(digestOf(token));
  if (!holder?.projectId) return undefined;
  const { userId, projectId, rules } = holder;
  const domains = { userDomainId: DOMAIN.id, projectDomainId: DOMAIN.id };
  return { userId, projectId, ...domains, roles: rolesOf(holder), apiRules: rules ?? undefined };
}

export async function findSession(token: string): Promise<Session | undefined> {
  const holder = await findTokenHolder(digestOf(token));
  if (!holder) return undefined;
  const [user, project, credential] = await Promise.all([
    User.findByPk(holder.userId),
    Project.findByPk(holder.projectId ?? undefined),
    Credential.findByPk(holder.credentialId ?? undefined),
  ]);
  const isWhole = user && (credential !== null || holder.credentialId === null);
  return isWhole ? { user, project, credential, roles: rolesOf(holder), expiresAt: holder.expiresAt } : undefined;
}

export async function logOut(token: string): Promise<void> {
  await Token.destroy({ where: { digest: digestOf(token) } });
}

export const mayActFor = ({ user, roles }: Session, userId: string): boolean =>
  user.id === userId || roles.includes('admin');

export async function projectsOf(userId: string): Promise<Project[]> {
  const held = await Membership.findAll({
    where: { userId },
    include: ['project'],
    order: [['project', 'name', 'asc']],
  });
  return held.map(({ project }) => project);
}

/** An administrator sees every user and project, and anyone else only their own. */
export async function lookUp(session: Session, what: 'users' | 'projects', wanted: Named): Promise<(User | Project)[]> {
  const own = session.roles.includes('admin')
    ? undefined
    : what === 'users'
      ? session.user.id
      : (session.project?.id ?? '');
  if (own === '' || (own && wanted.id && wanted.id !== own)) return [];
  const id = wanted.id ?? own;
  const options = { where: { ...(id && { id }), ...(wanted.name && { name: wanted.name }) }, order: ['name'] };
  return what === 'users' ? User.findAll(options) : Project.findAll(options);
}
