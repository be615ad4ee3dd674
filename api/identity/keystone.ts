import { createHash } from 'node:crypto';
import Joi from 'joi';
import { LRUCache } from 'lru-cache';
import type { Identity } from '../../domain/actor.js';
import { messageOf, Unavailable } from '../../domain/errors.js';
import type { Log } from '../../domain/log.js';
import type { Authenticator } from '../http/dispatch.js';

const MAX_CACHED_TOKENS = 10_000;
const TIMEOUT_MS = 10_000;

type DomainReference = { id: string } | { name: string };

export interface KeystoneOptions {
  authUrl: string;
  publicUrl: string | undefined;
  user: { name: string; password: string; domain: DomainReference };
  project: { name: string; domain: DomainReference };
  cacheSeconds: number;
}

interface InDomain {
  id: string;
  domain: { id: string };
}

interface Token {
  expires_at: Date;
  user: InDomain;
  project?: InDomain;
  roles: { name: string }[];
}

const inDomain = Joi.object({
  id: Joi.string().required(),
  domain: Joi.object({ id: Joi.string().required() }).required(),
});
const tokenBody = Joi.object<{ token: Token }>({
  token: Joi.object({
    expires_at: Joi.date().required(),
    user: inDomain.required(),
    project: inDomain,
    roles: Joi.array()
      .items(Joi.object({ name: Joi.string().required() }))
      .default([]),
  }).required(),
}).prefs({ stripUnknown: true });

/** Validates tokens with Keystone, as a service user whose own token it renews. */
export class KeystoneAuthenticator implements Authenticator {
  private readonly tokensUrl: string;
  private readonly identities = new LRUCache<string, Identity>({ max: MAX_CACHED_TOKENS, ttl: 1 });
  private readonly inFlight = new Map<string, Promise<Identity | undefined>>();
  private readonly serviceToken = new LRUCache<'token', string>({
    max: 1,
    ttl: 1,
    fetchMethod: async (_key, _stale, { options }) => {
      const { token, expiresAt } = await this.logIn();
      options.ttl = Math.max(1, Math.floor((expiresAt.getTime() - Date.now()) * 0.8));
      return token;
    },
  });

  constructor(
    private readonly options: KeystoneOptions,
    private readonly log: Log,
  ) {
    this.tokensUrl = `${options.authUrl.replace(/(\/v3)?\/*$/, '/v3')}/auth/tokens?nocatalog`;
  }

  url(): string {
    return this.options.publicUrl ?? this.options.authUrl;
  }

  async identify(token: string): Promise<Identity | undefined> {
    if (!/^[\x21-\x7e]{1,4096}$/.test(token)) return undefined;
    const key = createHash('sha256').update(token).digest('base64');
    const cached = this.identities.get(key) ?? this.inFlight.get(key);
    if (cached) return cached;
    const validation = this.validate(token, key)
      .catch((error: unknown) => {
        this.log.error({ cause: messageOf(error) }, 'Keystone could not validate a token');
        throw new Unavailable('The identity service is not available. Try again shortly.');
      })
      .finally(() => this.inFlight.delete(key));
    this.inFlight.set(key, validation);
    return validation;
  }

  private async validate(token: string, key: string): Promise<Identity | undefined> {
    const ask = async (forceRefresh: boolean): Promise<Response> => {
      const serviceToken = await this.serviceToken.forceFetch('token', { forceRefresh });
      return this.call({ headers: { 'X-Auth-Token': serviceToken, 'X-Subject-Token': token } });
    };
    // A 401 is about our token, which may have been revoked. A 404 is about the caller's.
    const response = await ask(false).then(async (first) =>
      first.status === 401 ? first.text().then(() => ask(true)) : first,
    );
    if (response.status === 404) return response.text().then(() => undefined);
    const { user, project, roles, expires_at } = await this.read(response);
    const ttl = Math.min(this.options.cacheSeconds * 1000, expires_at.getTime() - Date.now());
    if (!project) return undefined;
    const identity = {
      userId: user.id,
      userDomainId: user.domain.id,
      projectId: project.id,
      projectDomainId: project.domain.id,
      roles: roles.map(({ name }) => name),
    };
    if (ttl > 0) this.identities.set(key, identity, { ttl });
    return identity;
  }

  private async logIn(): Promise<{ token: string; expiresAt: Date }> {
    const { user, project } = this.options;
    const body = JSON.stringify({
      auth: { identity: { methods: ['password'], password: { user } }, scope: { project } },
    });
    const response = await this.call({ method: 'POST', headers: { 'Content-Type': 'application/json' }, body });
    return { token: response.headers.get('X-Subject-Token') ?? '', expiresAt: (await this.read(response)).expires_at };
  }

  private call(request: RequestInit): Promise<Response> {
    return fetch(this.tokensUrl, { ...request, redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) });
  }

  private async read(response: Response): Promise<Token> {
    const text = await response.text();
    if (!response.ok) throw new Error(`it answered ${response.status}; check [keystone_authtoken]`);
    return (await tokenBody.validateAsync(JSON.parse(text))).token;
  }
}
