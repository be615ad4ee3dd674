import type { Request } from 'express';
import type { Identity } from '../../domain/actor.js';
import { permits } from '../../domain/api-rules.js';
import { Unauthenticated } from '../../domain/errors.js';

export interface Authenticator {
  /** Resolves to nothing if the token is not valid. A service may present one of its user's that has expired. */
  identify(token: string, mayHaveExpired?: boolean): Promise<Identity | undefined>;
  /** Where clients log in. */
  url(origin: string): string;
}

export interface TokenRules {
  /** What access rules call this service. */
  serviceTypes: string[];
  serviceRoles: string[];
  /** An X-Service-Token without one of them is refused, and not only ignored. */
  serviceRoleRequired: boolean;
}

export function refusal(): Unauthenticated {
  return new Unauthenticated('The request you have made requires authentication.');
}

export function requirePermitted({ apiRules }: Pick<Identity, 'apiRules'>, services: string[], request: Request): void {
  if (apiRules && !permits(apiRules, services, request.method, request.originalUrl.replace(/\?.*/s, '')))
    throw new Unauthenticated("The application credential's access rules do not allow this request.");
}

/** The roles of the service that makes the request on its user's behalf, if one does. */
async function serviceRolesOf(
  authenticator: Authenticator,
  rules: TokenRules,
  request: Request,
): Promise<string[] | undefined> {
  const token = request.get('X-Service-Token');
  if (!token) return undefined;
  const service = await authenticator.identify(token);
  const isService = service?.roles.some((role) => rules.serviceRoles.includes(role));
  if (!service || (!isService && rules.serviceRoleRequired)) throw refusal();
  requirePermitted(service, rules.serviceTypes, request);
  return isService ? service.roles : undefined;
}

export async function authenticate(
  authenticator: Authenticator,
  rules: TokenRules,
  request: Request,
): Promise<Identity> {
  const serviceRoles = await serviceRolesOf(authenticator, rules, request);
  const token = request.get('X-Auth-Token');
  const identity = token ? await authenticator.identify(token, serviceRoles !== undefined) : undefined;
  if (!identity) throw refusal();
  // A user's rules cannot foresee what a service needs in order to do what they allow.
  if (serviceRoles) return { ...identity, serviceRoles };
  requirePermitted(identity, rules.serviceTypes, request);
  return identity;
}
