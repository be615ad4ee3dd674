import type { ApiRule } from './api-rules.js';
import { Forbidden, NotFound } from './errors.js';
import type { PolicyRule } from './policy/defaults.js';
import type { Facts } from './policy/language.js';
import type { Policy } from './policy/policy.js';
import type { Site } from './site.js';

const OPEN_ON_PUBLIC_SHARES: PolicyRule[] = [
  'share:get',
  'share:get_share_metadata',
  'share_export_location:index',
  'share_export_location:show',
];

/** Who a token says the caller is. */
export interface Identity {
  userId: string;
  userDomainId: string;
  projectId: string;
  projectDomainId: string;
  roles: string[];
  /** Present if the token may make only some requests. */
  apiRules?: ApiRule[];
  /** Present if a service makes the request on the user's behalf. */
  serviceRoles?: string[];
}

export interface Owned {
  projectId: string | null;
  userId?: string | null;
  isPublic?: boolean;
}

/** On whose behalf an operation is started. */
export interface Requester {
  readonly site: Site;
  readonly userId: string;
  readonly requestId: string;
  /** The operation that the request started or joined. */
  operationId?: string;
}

/** For what Shareflow starts by itself. */
export function systemRequester(site: Site, userId = 'shareflow'): Requester {
  return { site, userId, requestId: `req-${crypto.randomUUID()}` };
}

/** A caller in one request, with the policy rule of the route that they called. */
export class Actor implements Requester {
  readonly userId: string;
  readonly projectId: string;
  readonly isAdmin: boolean;
  operationId?: string;
  private readonly credentials: Facts;

  constructor(
    private readonly identity: Identity,
    private readonly policy: Policy,
    private readonly rule: PolicyRule,
    readonly site: Site,
    readonly requestId: string,
  ) {
    this.userId = identity.userId;
    this.projectId = identity.projectId;
    const credentials = {
      user_id: identity.userId,
      user_domain_id: identity.userDomainId,
      project_id: identity.projectId,
      project_domain_id: identity.projectDomainId,
      roles: identity.roles,
      service_roles: identity.serviceRoles ?? [],
    };
    this.isAdmin = policy.allows('context_is_admin', credentials, credentials);
    this.credentials = { ...credentials, is_admin: this.isAdmin };
  }

  /** It is one, or one acts for it. */
  get isService(): boolean {
    return this.identity.serviceRoles !== undefined || this.identity.roles.some((role) => /^service$/i.test(role));
  }

  may(rule: PolicyRule, { projectId, userId }: Owned = this): boolean {
    return this.policy.allows(rule, this.credentials, { project_id: projectId, user_id: userId });
  }

  require(rule: PolicyRule = this.rule, target: Owned = this): void {
    if (!this.may(rule, target)) throw new Forbidden(`Policy doesn't allow ${rule} to be performed.`);
  }

  /** Applies the route's rule to a resource. Another project's private resource looks as if it did not exist. */
  authorize<Resource extends Owned>(resource: Resource | null, what: string, id: string): Resource {
    const visible = resource && (resource.projectId === this.projectId || resource.isPublic);
    if (!resource || !(visible || this.may(this.rule, resource))) throw new NotFound(what, id);
    if (!(resource.isPublic && OPEN_ON_PUBLIC_SHARES.includes(this.rule))) this.require(this.rule, resource);
    return resource;
  }
}
