// The API as a tenant reaches it: with the variables that the `openstack` command reads.
import type { Response } from 'undici';
import { SetupError } from '../../domain/errors.js';
import { isRecord } from '../../domain/values.js';
import { loginFromEnvironment, Session } from './session.js';

export class ApiClient {
  private constructor(
    private readonly root: string,
    private readonly session: Session,
  ) {}

  static async logIn(): Promise<ApiClient> {
    const session = await Session.open(loginFromEnvironment());
    return new ApiClient(session.shareEndpoints[0].url.replace(/\/+$/, ''), session);
  }

  /** A POST if it has a body. */
  call(path: string, body?: object, method?: string): Promise<Response> {
    const headers = { 'X-OpenStack-Manila-API-Version': '2.80' };
    return this.session.call(`${this.root}/${path}`, { headers, body, method });
  }

  /** Waits for the operation that a request has started, and throws if it fails. */
  async finish(started: Response): Promise<void> {
    for (;;) {
      const operation = await this.awaitEnd(started.headers.get('X-Operation-Id') ?? '');
      if (isRecord(operation.error) && operation.finished_at) throw new SetupError(String(operation.error.message));
      if (operation.finished_at) return;
    }
  }

  /** Returns the operation when it has ended, or as it stands after `seconds`. */
  async awaitEnd(id: string, seconds = 30): Promise<Record<string, unknown>> {
    const answer: unknown = await (await this.call(`operations/${id}?wait=${seconds}`)).json();
    return isRecord(answer) && isRecord(answer.operation) ? answer.operation : {};
  }
}
