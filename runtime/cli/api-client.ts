import Joi from 'joi';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, SetupError } from '../../domain/errors.js';
import { isRecord, parseJson } from '../../domain/values.js';

// The API as a tenant reaches it: with the variables that the `openstack` command reads.
const { env } = process;

const login = Joi.object<{ token: { catalog: { type: string; endpoints: { interface: string; url: string }[] }[] } }>({
  token: Joi.object({ catalog: Joi.array().default([]) })
    .unknown()
    .required(),
}).unknown();

function domainOf(whose: 'USER' | 'PROJECT'): object {
  const name = env[`OS_${whose}_DOMAIN_NAME`];
  return name ? { name } : { id: env[`OS_${whose}_DOMAIN_ID`] ?? 'default' };
}

function credentials(): object {
  const { OS_APPLICATION_CREDENTIAL_ID: id, OS_APPLICATION_CREDENTIAL_SECRET: secret } = env;
  if (id) return { identity: { methods: ['application_credential'], application_credential: { id, secret } } };
  const user = { name: env.OS_USERNAME, domain: domainOf('USER'), password: env.OS_PASSWORD };
  const project = env.OS_PROJECT_ID
    ? { id: env.OS_PROJECT_ID }
    : { name: env.OS_PROJECT_NAME, domain: domainOf('PROJECT') };
  return { identity: { methods: ['password'], password: { user } }, scope: { project } };
}

async function send(
  url: string,
  headers: Record<string, string>,
  body?: object,
  method = body ? 'POST' : 'GET',
): Promise<Response> {
  const request = {
    method,
    headers: { ...headers, 'Content-Type': 'application/json' },
    body: JSON.stringify(body),
  };
  const response = await fetch(url, request).catch((error: unknown) => {
    throw new SetupError(
      `${new URL(url).origin} cannot be reached: ${messageOf(error instanceof Error ? (error.cause ?? error) : error)}`,
    );
  });
  if (response.ok) return response;
  const answer = parseJson(await response.text());
  const [fault] = isRecord(answer) ? Object.values(answer) : [];
  throw new SetupError(isRecord(fault) ? String(fault.message) : `${response.status} ${response.statusText}`);
}

export class ApiClient {
  private constructor(
    private readonly root: string,
    private readonly token: string,
  ) {}

  static async logIn(): Promise<ApiClient> {
    const identity = env.OS_AUTH_URL;
    if (!identity || !URL.canParse(identity))
      throw new SetupError('OS_AUTH_URL is not set to a URL. Source your openrc file first.');
    const response = await send(identity.replace(/(\/v3)?\/*$/, '/v3/auth/tokens'), {}, { auth: credentials() });
    const { catalog } = Joi.attempt(await response.json(), login).token;
    const endpoints = catalog
      .filter(({ type }) => ['sharev2', 'shared-file-system'].includes(type))
      .flatMap((service) => service.endpoints);
    const root = endpoints.find((endpoint) => endpoint.interface === (env.OS_INTERFACE ?? 'public'))?.url;
    if (!root) throw new SetupError('The catalog has no share service.');
    return new ApiClient(root.replace(/\/+$/, ''), response.headers.get('X-Subject-Token') ?? '');
  }

  /** A POST if it has a body. */
  call(path: string, body?: object, method?: string): Promise<Response> {
    return send(
      `${this.root}/${path}`,
      { 'X-Auth-Token': this.token, 'X-OpenStack-Manila-API-Version': '2.80' },
      body,
      method,
    );
  }

  /** Waits for the operation that a request has started, and throws if it fails. */
  async finish(started: Response): Promise<void> {
    for (;;) {
      const answer: unknown = await (
        await this.call(`operations/${started.headers.get('X-Operation-Id') ?? ''}`)
      ).json();
      const operation = isRecord(answer) && isRecord(answer.operation) ? answer.operation : {};
      if (isRecord(operation.error) && operation.finished_at) throw new SetupError(String(operation.error.message));
      if (operation.finished_at) return;
      await sleep(500);
    }
  }
}
