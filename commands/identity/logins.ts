// The three ways to get a token: a password, another token, or an application credential.
import { Unauthenticated } from '../../domain/errors.js';
import { secondsFromNow } from '../../domain/values.js';
import { Credential, Membership, Token, User } from '../../models/identity.js';
import { digestOf, hashSecret, randomSecret, secretMatches } from '../secrets.js';
import { throttled } from '../throttle.js';
import { findSession, type Named, type Session } from './sessions.js';

export interface Login {
  identity: {
    password?: { user: Named & { password: string } };
    token?: { id: string };
    application_credential?: Named & { secret: string; user?: Named };
  };
  scope?: 'unscoped' | { project?: Named };
  clientAddress: string;
}

type Grounds = Pick<Token, 'userId' | 'projectId' | 'credentialId'> & { until?: Date | null };

const inOurDomain = ({ domain }: Named): boolean =>
  [domain?.id, domain?.name].every((given) => /^default$/i.test(given ?? 'default'));
const whereOf = ({ id, name = '' }: Named): { id: string } | { name: string } => (id ? { id } : { name });

const findUser = async (named: Named): Promise<User | null> =>
  inOurDomain(named) ? User.findOne({ where: whereOf(named) }) : null;

function guess(key: string, hash: string | undefined, secret: string): Promise<boolean> {
  return throttled(key, async () => {
    if (hash) return secretMatches(hash, secret);
    // Takes as long as a real check, so that timing does not tell which users exist.
    await hashSecret('scrypt', secret);
    return false;
  });
}

/** Without a scope, a user's only project counts as their default one. */
async function projectFor(user: User, scope: Login['scope']): Promise<string | null> {
  if (scope === 'unscoped') return null;
  const held = await Membership.findAll({ where: { userId: user.id }, include: ['project'] });
  if (!scope) return held.length === 1 ? (held[0]?.projectId ?? null) : null;
  const wanted = scope.project;
  if (!wanted) throw new Unauthenticated('A token can be scoped only to a project.');
  const found = held.find(({ project: { id, name } }) => (wanted.id ? id === wanted.id : name === wanted.name));
  if (!found || !inOurDomain(wanted)) throw new Unauthenticated(`User ${user.name} has no role in that project.`);
  return found.projectId;
}

async function byCredential(
  claimed: NonNullable<Login['identity']['application_credential']>,
  login: Login,
): Promise<Grounds> {
  const owner = claimed.id ? {} : { userId: (await findUser(claimed.user ?? {}))?.id ?? '' };
  const where = { ...whereOf(claimed), ...owner };
  const credential = await Credential.findOne({ where });
  const isRight = await guess(
    `credential ${login.clientAddress} ${JSON.stringify(where)}`,
    credential?.secretHash,
    claimed.secret,
  );
  if (!credential || !isRight || (credential.expiresAt && credential.expiresAt <= new Date()))
    throw new Unauthenticated('The application credential is wrong, or has expired.');
  if (login.scope) throw new Unauthenticated('An application credential has its project, and takes no scope.');
  const { userId, projectId, id: credentialId, expiresAt: until } = credential;
  return { userId, projectId, credentialId, until };
}

async function groundsOf(login: Login): Promise<Grounds> {
  const { password, token, application_credential: credential } = login.identity;
  if (credential) return byCredential(credential, login);
  if (password) {
    const user = await findUser(password.user);
    const key = `login ${login.clientAddress} ${JSON.stringify(whereOf(password.user))}`;
    if (!(await guess(key, user?.passwordHash, password.user.password)) || !user)
      throw new Unauthenticated('The user name or the password is wrong.');
    return { userId: user.id, projectId: await projectFor(user, login.scope), credentialId: null };
  }
  const session = token && (await findSession(token.id));
  if (!session) throw new Unauthenticated('The token is wrong, or has expired.');
  // It would be a way out of the credential's project, roles and rules.
  if (session.credential) throw new Unauthenticated("An application credential's token cannot be traded for another.");
  const { user, expiresAt: until } = session;
  return { userId: user.id, projectId: await projectFor(user, login.scope), credentialId: null, until };
}

/** A token never outlasts what it was got with. */
export async function logIn(login: Login, lifetimeSeconds: number): Promise<{ token: string; session: Session }> {
  const { until, ...grounds } = await groundsOf(login);
  const [token, usualEnd] = [randomSecret(), secondsFromNow(lifetimeSeconds)];
  await Token.create({ digest: digestOf(token), ...grounds, expiresAt: until && until < usualEnd ? until : usualEnd });
  const session = await findSession(token);
  if (!session) throw new Unauthenticated('What the token was got with has just ended.');
  return { token, session };
}
