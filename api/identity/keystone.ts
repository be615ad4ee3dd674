import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Identity } from '../../domain/actor.js';
import { messageOf, Unavailable } from '../../domain/errors.js';
import type { Log } from '../../domain/log.js';
import type { Authenticator } from './authenticate.js';
import { KeystoneClient, type KeystoneOptions } from './keystone-client.js';

const MAX_CACHED_TOKENS = 10_000;

/** Validates tokens with Keystone, and remembers those that are valid. */
export class KeystoneAuthenticator implements Authenticator {
  private readonly client: KeystoneClient;
  private readonly identities = new LRUCache<string, Identity>({ max: MAX_CACHED_TOKENS, ttl: 1 });
  private readonly inFlight = new Map<string, Promise<Identity | undefined>>();

  constructor(
    private readonly options: KeystoneOptions,
    private readonly log: Log,
  ) {
    this.client = new KeystoneClient(options);
  }

  url(): string {
    return this.options.publicUrl ?? this.options.authUrl;
  }

  async identify(token: string, mayHaveExpired = false): Promise<Identity | undefined> {
    if (!/^[\x21-\x7e]{1,4096}$/.test(token)) return undefined;
    const key = createHash('sha256').update(token).digest('base64');
    const question = `${key} ${mayHaveExpired}`;
    const cached = this.identities.get(key) ?? this.inFlight.get(question);
    if (cached) return cached;
    const validation = this.validate(token, key, mayHaveExpired)
      .catch((error: unknown) => {
        this.log.error({ cause: messageOf(error) }, 'Keystone could not validate a token');
        throw new Unavailable('The identity service is not available. Try again shortly.');
      })
      .finally(() => this.inFlight.delete(question));
    this.inFlight.set(question, validation);
    return validation;
  }

  private async validate(token: string, key: string, mayHaveExpired: boolean): Promise<Identity | undefined> {
    const found = await this.client.validate(token, mayHaveExpired);
    if (!found?.project) return undefined;
    const { user, project, roles, expires_at, application_credential: credential } = found;
    const identity = {
      userId: user.id,
      userDomainId: user.domain.id,
      projectId: project.id,
      projectDomainId: project.domain.id,
      roles: roles.map(({ name }) => name),
      apiRules: credential?.access_rules,
    };
    const ttl = Math.min(this.options.cacheSeconds * 1000, expires_at.getTime() - Date.now());
    if (ttl > 0) this.identities.set(key, identity, { ttl });
    return identity;
  }
}
