// A login to Keystone, or to the built-in identity service, and the requests that are made with it.
import Joi from 'joi';
import { Agent, fetch, type Response } from 'undici';
import type { KeystoneOptions } from '../../../api/identity/keystone-client.js';
import { versionedUrl } from '../../../domain/addresses.js';
import { messageOf, SetupError } from '../../../domain/errors.js';
import { isRecord, parseJson } from '../../../domain/values.js';

export type Login = Pick<KeystoneOptions, 'authUrl' | 'login' | 'tls'> & { interface?: string; region?: string };

export interface Endpoint {
  id: string;
  interface: string;
  region_id?: string | null;
  url: string;
}

interface Token {
  project?: { id: string };
  catalog: { type: string; endpoints: Endpoint[] }[];
}

export interface Request {
  headers?: Record<string, string>;
  body?: object;
  /** By default a POST if it has a body. */
  method?: string;
}

const tokenBody = Joi.object<{ token: Token }>({
  token: Joi.object({ catalog: Joi.array().default([]) })
    .unknown()
    .required(),
}).unknown();

export class Refused extends SetupError {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export class Session {
  readonly identityUrl: string;
  private readonly dispatcher: Agent;
  private secret = '';
  private token: Token = { catalog: [] };

  private constructor(private readonly options: Login) {
    this.identityUrl = versionedUrl(options.authUrl);
    this.dispatcher = new Agent({ connect: options.tls });
  }

  static async open(options: Login): Promise<Session> {
    const session = new Session(options);
    await session.logIn();
    return session;
  }

  get projectId(): string {
    return this.token.project?.id ?? '';
  }

  /** Those of the share service in the login's region, the one of its interface first. */
  get shareEndpoints(): [Endpoint, ...Endpoint[]] {
    const { interface: face = 'public', region } = this.options;
    const all = this.token.catalog
      .filter(({ type }) => ['sharev2', 'shared-file-system'].includes(type))
      .flatMap(({ endpoints }) => endpoints);
    const first = all.find((one) => one.interface === face && (region ?? one.region_id) === one.region_id);
    if (!first) throw new SetupError('The catalog has no share service.');
    return [first, ...all.filter((one) => one !== first && one.region_id === first.region_id)];
  }

  /** Logs in again if the token has expired. */
  async call(url: string, request: Request = {}): Promise<Response> {
    const attempt = (): Promise<Response> =>
      this.send(url, { ...request, headers: { ...request.headers, 'X-Auth-Token': this.secret } });
    return attempt().catch((error: unknown) => {
      if (error instanceof Refused && error.status === 401) return this.logIn().then(attempt);
      throw error;
    });
  }

  private async logIn(): Promise<void> {
    const response = await this.send(`${this.identityUrl}/auth/tokens`, { body: { auth: this.options.login } });
    this.token = Joi.attempt(await response.json(), tokenBody).token;
    this.secret = response.headers.get('X-Subject-Token') ?? '';
  }

  private async send(url: string, { headers, body, method = body ? 'POST' : 'GET' }: Request): Promise<Response> {
    const response = await fetch(url, {
      method,
      headers: { ...headers, 'Content-Type': 'application/json' },
      body: JSON.stringify(body),
      dispatcher: this.dispatcher,
    }).catch((error: unknown) => {
      const cause = messageOf(error instanceof Error ? (error.cause ?? error) : error);
      throw new SetupError(`${new URL(url).origin} cannot be reached: ${cause}`);
    });
    if (response.ok) return response;
    const answer = parseJson(await response.text());
    const [fault] = isRecord(answer) ? Object.values(answer) : [];
    const { status, statusText } = response;
    throw new Refused(status, isRecord(fault) ? String(fault.message) : `${status} ${statusText}`);
  }
}
