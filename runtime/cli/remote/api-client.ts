// The REST API, as any client reaches it.
import type { Response } from 'undici';
import { SetupError } from '../../../domain/errors.js';
import { isRecord, isUuid } from '../../../domain/values.js';
import { loginFromEnvironment } from './login.js';
import { Session } from './session.js';

export type Row = Record<string, unknown>;
type Query = Record<string, string | boolean | undefined>;

export const rowsOf = (list: unknown): Row[] => (Array.isArray(list) ? list.filter(isRecord) : []);

/** What an answer has under its key. */
export async function contentOf(answer: Response, key: string): Promise<Row> {
  const body: unknown = await answer.json();
  return isRecord(body) && isRecord(body[key]) ? body[key] : {};
}

export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return `${path}?${new URLSearchParams(given.map(([name, value]): [string, string] => [name, String(value)])).toString()}`;
}

const COLLECTIONS = { share: 'shares', snapshot: 'snapshots', backup: 'share-backups' };

export class ApiClient {
  private constructor(
    private readonly root: string,
    private readonly session: Session,
  ) {}

  static async logIn(cloud: string | undefined): Promise<ApiClient> {
    const session = await Session.open(loginFromEnvironment(cloud));
    return new ApiClient(session.shareEndpoints[0].url.replace(/\/+$/, ''), session);
  }

  /** A POST if it has a body. */
  call(path: string, body?: object, method?: string): Promise<Response> {
    const headers = { 'X-OpenStack-Manila-API-Version': '2.99' };
    return this.session.call(`${this.root}/${path}`, { headers, body, method });
  }

  async read(path: string, key: string, body?: object): Promise<Row> {
    return contentOf(await this.call(path, body), key);
  }

  async *pages(path: string, key: string, query: Query = {}): AsyncGenerator<Row[]> {
    for (let address: string | undefined = withQuery(path, query); address;) {
      const body: unknown = await (await this.call(address)).json();
      const page = isRecord(body) ? body : {};
      yield rowsOf(page[key]);
      // Only the link's query is followed, so the token goes to no other address than the catalog's.
      const [next] = rowsOf(page[`${key}_links`]);
      address = next && path + new URL(String(next.href)).search;
    }
  }

  async list(path: string, key: string, query: Query = {}): Promise<Row[]> {
    const rows: Row[] = [];
    for await (const page of this.pages(path, key, query)) rows.push(...page);
    return rows;
  }

  /** Takes an id, or a name that is unique in the project. */
  async idOf(kind: keyof typeof COLLECTIONS, reference: string): Promise<string> {
    if (isUuid(reference)) return reference;
    const collection = COLLECTIONS[kind];
    const [first, second] = await this.list(collection, collection.replace('-', '_'), { name: reference });
    if (!first) throw new SetupError(`This project has no ${kind} with the name or id ${reference}.`);
    if (second) throw new SetupError(`More than one ${kind} has the name ${reference}. Give the id.`);
    return String(first.id);
  }

  async pathOf(kind: keyof typeof COLLECTIONS, reference: string): Promise<string> {
    return `${COLLECTIONS[kind]}/${await this.idOf(kind, reference)}`;
  }
}
