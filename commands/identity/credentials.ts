// Application credentials: how Terraform and Kubernetes log in without a person's password.
import type { ApiRule } from '../../domain/api-rules.js';
import { Conflict, Forbidden, Invalid, NotFound, OverLimit } from '../../domain/errors.js';
import { isDuplicate } from '../../models/database.js';
import { Credential } from '../../models/identity.js';
import { hashSecret, randomSecret } from '../secrets.js';
import { ROLES } from './accounts.js';
import { mayActFor, type Named, type Session } from './sessions.js';

const MAX_CREDENTIALS_PER_USER = 100;

export interface NewCredential {
  name: string;
  description?: string;
  secret?: string;
  expires_at?: Date;
  roles?: Named[];
  unrestricted?: boolean;
  access_rules?: ApiRule[];
}

/** One that could make others would outlive its own deletion. */
function requireMayChange({ credential }: Session): void {
  if (credential && !credential.unrestricted)
    throw new Forbidden('Only an unrestricted application credential can make or delete others.');
}

function rolesFor({ roles: held }: Session, asked: Named[] = []): string[] {
  const names = asked.map(({ id, name }) => id ?? name ?? '');
  const lacking = names.find((name) => !held.includes(name));
  if (lacking !== undefined) throw new Invalid(`The token does not have the role ${lacking}.`);
  return names.length === 0 ? held : held.filter((role) => names.some((name) => ROLES[name]?.includes(role)));
}

/** The secret is shown this once. */
export async function createCredential(
  session: Session,
  userId: string,
  request: NewCredential,
): Promise<{ credential: Credential; secret: string }> {
  requireMayChange(session);
  if (session.user.id !== userId || !session.project)
    throw new Forbidden('Users make application credentials only for themselves, with a token for a project.');
  const {
    name,
    description,
    secret = randomSecret(),
    expires_at: expiresAt,
    unrestricted = false,
    access_rules: rules,
  } = request;
  if (expiresAt && expiresAt <= new Date()) throw new Invalid('expires_at must be in the future.');
  if ((await Credential.count({ where: { userId } })) >= MAX_CREDENTIALS_PER_USER)
    throw new OverLimit(`A user has at most ${MAX_CREDENTIALS_PER_USER} application credentials.`);
  const credential = await Credential.create({
    ...{ id: randomSecret(16), userId, projectId: session.project.id, name, description, unrestricted, expiresAt },
    secretHash: await hashSecret(request.secret ? 'scrypt' : 'hmac-sha256', secret),
    roles: rolesFor(session, request.roles),
    rules: rules?.length ? rules : null,
  }).catch((error: unknown) => {
    throw isDuplicate(error) ? new Conflict(`An application credential named ${name} exists already.`) : error;
  });
  return { credential, secret };
}

export function listCredentials(session: Session, userId: string, { id, name }: Named): Promise<Credential[]> {
  if (!mayActFor(session, userId))
    throw new Forbidden("Only an administrator sees another user's application credentials.");
  return Credential.findAll({ where: { userId, ...(id && { id }), ...(name && { name }) }, order: ['name'] });
}

export async function getCredential(session: Session, userId: string, id: string): Promise<Credential> {
  const [credential] = await listCredentials(session, userId, { id });
  if (!credential) throw new NotFound('Application credential', id);
  return credential;
}

/** Its tokens end with it. */
export async function deleteCredential(session: Session, userId: string, id: string): Promise<void> {
  requireMayChange(session);
  await (await getCredential(session, userId, id)).destroy();
}
