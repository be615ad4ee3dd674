import type { ConnectionOptions } from 'node:tls';
import Joi from 'joi';
import { LRUCache } from 'lru-cache';
import { Agent, fetch, type RequestInit, type Response } from 'undici';
import { versionedUrl } from '../../domain/addresses.js';
import type { ApiRule } from '../../domain/api-rules.js';
import { messageOf } from '../../domain/errors.js';

export const TIMEOUT_MS = 10_000;

export interface KeystoneOptions {
  authUrl: string;
  publicUrl: string | undefined;
  /** The `auth` of the service user's login. */
  login: object;
  /** Where in the catalog tokens are validated. Without it, that is at `authUrl`. */
  endpoint: { interface: string; region: string | undefined } | undefined;
  tls: Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'rejectUnauthorized'>;
  cacheSeconds: number;
}

interface InDomain {
  id: string;
  domain: { id: string };
}

export interface KeystoneToken {
  expires_at: Date;
  user: InDomain;
  project?: InDomain;
  roles: { name: string }[];
  application_credential?: { access_rules?: ApiRule[] };
  catalog: { type: string; endpoints: { interface: string; region_id?: string | null; url: string }[] }[];
}

const word = Joi.string().required();
const listOf = (fields: Joi.SchemaMap): Joi.ArraySchema => Joi.array().items(Joi.object(fields));
const inDomain = Joi.object({ id: word, domain: Joi.object({ id: word }).required() });
const tokenBody = Joi.object<{ token: KeystoneToken }>({
  token: Joi.object({
    expires_at: Joi.date().required(),
    user: inDomain.required(),
    project: inDomain,
    roles: listOf({ name: word }).default([]),
    application_credential: Joi.object({
      access_rules: listOf({ service: word, method: word, path: word }).empty(null),
    }),
    catalog: listOf({
      type: word,
      endpoints: listOf({ interface: word, region_id: Joi.string().allow(null), url: word }).default([]),
    }).default([]),
  }).required(),
}).prefs({ stripUnknown: { objects: true } });

const tokensUrlAt = (url: string): string => `${versionedUrl(url)}/auth/tokens`;

interface Session {
  token: string;
  tokensUrl: string;
}

/** Asks Keystone about tokens, as a service user whose own token it renews. */
export class KeystoneClient {
  private readonly dispatcher: Agent;
  private readonly session = new LRUCache<'session', Session>({
    max: 1,
    ttl: 1,
    fetchMethod: async (_key, _stale, { options }) => {
      const { expiresAt, ...session } = await this.logIn();
      options.ttl = Math.max(1, Math.floor((expiresAt.getTime() - Date.now()) * 0.8));
      return session;
    },
  });

  constructor(private readonly options: KeystoneOptions) {
    this.dispatcher = new Agent({ connect: options.tls });
  }

  /** Resolves to nothing if the token is not valid. */
  async validate(subject: string, mayHaveExpired: boolean): Promise<KeystoneToken | undefined> {
    const ask = async (forceRefresh: boolean): Promise<Response> => {
      const { token, tokensUrl } = await this.session.forceFetch('session', { forceRefresh });
      // Keystone refuses a token with access rules to a service that does not say that it enforces them.
      const headers = { 'X-Auth-Token': token, 'X-Subject-Token': subject, 'OpenStack-Identity-Access-Rules': '1' };
      return this.call(`${tokensUrl}?nocatalog${mayHaveExpired ? '&allow_expired=1' : ''}`, { headers });
    };
    // A 401 is about our token, which may have been revoked. A 404 is about the caller's.
    const response = await ask(false).then(async (first) =>
      first.status === 401 ? first.text().then(() => ask(true)) : first,
    );
    return response.status === 404 ? response.text().then(() => undefined) : this.read(response);
  }

  /** Logs in, and validates its own token. */
  async check(): Promise<void> {
    const { token } = await this.session.forceFetch('session');
    if (!(await this.validate(token, false))) throw new Error('it does not know the token that it has just issued');
  }

  private async logIn(): Promise<Session & { expiresAt: Date }> {
    const { authUrl, login, endpoint: wanted } = this.options;
    const request = {
      method: 'POST',
      headers: { 'Content-Type': 'application/json' },
      body: JSON.stringify({ auth: login }),
    };
    const response = await this.call(`${tokensUrlAt(authUrl)}${wanted ? '' : '?nocatalog'}`, request);
    const { expires_at: expiresAt, catalog } = await this.read(response);
    const url = wanted
      ? catalog
          .flatMap(({ type, endpoints }) => (type === 'identity' ? endpoints : []))
          .find((one) => one.interface === wanted.interface && (wanted.region ?? one.region_id) === one.region_id)?.url
      : authUrl;
    if (!url) throw new Error('its catalog has no identity endpoint with that interface and region_name');
    return { token: response.headers.get('X-Subject-Token') ?? '', tokensUrl: tokensUrlAt(url), expiresAt };
  }

  private call(url: string, request: RequestInit): Promise<Response> {
    const { dispatcher } = this;
    return fetch(url, { ...request, dispatcher, redirect: 'error', signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(
      (error: unknown) => {
        // "fetch failed" does not tell a wrong certificate from a closed port.
        throw error instanceof Error && error.cause ? new Error(messageOf(error.cause)) : error;
      },
    );
  }

  private async read(response: Response): Promise<KeystoneToken> {
    const text = await response.text();
    if (!response.ok) throw new Error(`it answered ${response.status}; check [keystone_authtoken]`);
    return (await tokenBody.validateAsync(JSON.parse(text))).token;
  }
}
