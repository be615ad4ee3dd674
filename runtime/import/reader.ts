import Joi from 'joi';
import PQueue from 'p-queue';
import { messageOf, SetupError } from '../../domain/errors.js';
import { isRecord } from '../../domain/values.js';
import { Refused, type Session } from '../cli/remote/session.js';
import { type Identified, keystonePage, version } from './schemas.js';

/** Replicas have export locations of their own since the first. The second is the newest that is known here. */
const [OLDEST, NEWEST] = [47, 99];
const PAGE = 1000;
const PAST_ANY_END = 1_000_000_000;
/** Manila goes on serving its tenants meanwhile. */
const AT_ONCE = 4;

const fieldOf = (body: unknown, key: string): unknown => (isRecord(body) ? body[key] : undefined);

/** Reads one of OpenStack's services. It can change nothing. */
export class Reader {
  private readonly queue = new PQueue({ concurrency: AT_ONCE });

  constructor(
    private readonly session: Session,
    readonly root: string,
    /** The part of Manila's microversion after `2.`. */
    readonly version = 0,
  ) {}

  static async ofManila(session: Session, url: string): Promise<Reader> {
    const root = url.replace(/\/+$/, '');
    const versions = await new Reader(session, root.replace(/\/v2(\/[^/]*)?$/, '/v2')).all('', 'versions', version);
    const newest = Math.max(0, ...versions.map((one) => Number(/^2\.(\d+)$/.exec(one.version)?.[1] ?? 0)));
    if (newest < OLDEST) throw new SetupError(`${root} does not serve Manila's API at 2.${OLDEST} or later.`);
    return new Reader(session, root, Math.min(newest, NEWEST));
  }

  /** Whether it has such a route. */
  has(path: string): Promise<boolean> {
    return this.get(path).then(
      () => true,
      (error: unknown) => {
        if (error instanceof Refused && error.status === 404) return false;
        throw error;
      },
    );
  }

  async one<Row>(path: string, key: string, schema: Joi.Schema<Row>): Promise<Row> {
    return this.checked(path, fieldOf(await this.get(path), key), schema);
  }

  /** For a list that comes whole. */
  all<Row>(path: string, key: string, schema: Joi.ObjectSchema<Row>): Promise<Row[]> {
    return this.one(path, key, Joi.array<Row[]>().items(schema));
  }

  /**
   * A site may set any size of page. The offset counts each replica of a share or a snapshot, so pages overlap, and one
   * that brings nothing new is not the last, unless the list is of those that ignore the offset.
   */
  async pages<Row extends Identified>(path: string, key: string, schema: Joi.ObjectSchema<Row>): Promise<Row[]> {
    const pageAt = (offset: number): Promise<Row[]> =>
      this.all(`${path}${path.includes('?') ? '&' : '?'}limit=${PAGE}&offset=${offset}`, key, schema);
    const rows = new Map<string, Row>();
    for (let offset = 0; ;) {
      const page = await pageAt(offset);
      const isOld = page.every(({ id }) => rows.has(id));
      if (page.length === 0 || (isOld && (await pageAt(PAST_ANY_END)).length > 0)) return [...rows.values()];
      for (const row of page) rows.set(row.id, row);
      offset += page.length;
    }
  }

  /** For a list of Keystone's. A page's link may name another of its addresses, so only its query is used. */
  async linkedPages<Row>(path: string, key: string, schema: Joi.ObjectSchema<Row>): Promise<Row[]> {
    const body = await this.get(path);
    const rows = this.checked(path, fieldOf(body, key), Joi.array<Row[]>().items(schema));
    const { links, truncated } = this.checked(path, body, keystonePage);
    if (links.next === null && truncated)
      throw new SetupError(`Keystone cuts its list of ${key} short, and gives no next page. Raise its list_limit.`);
    if (links.next === null) return rows;
    return [...rows, ...(await this.linkedPages(path.replace(/\?.*/, '') + new URL(links.next).search, key, schema))];
  }

  private checked<Value>(path: string, value: unknown, schema: Joi.Schema<Value>): Value {
    const result = schema.required().validate(value, { stripUnknown: { objects: true } });
    if (result.error) throw new SetupError(`The answer to GET ${this.root}/${path} is odd: ${result.error.message}.`);
    return result.value;
  }

  private get(path: string): Promise<unknown> {
    const url = `${this.root}/${path}`;
    const headers = {
      'X-OpenStack-Manila-API-Version': `2.${this.version}`,
      'X-OpenStack-Manila-API-Experimental': 'true',
    };
    return this.queue.add(async () => {
      try {
        return await (await this.session.call(url, { headers })).json();
      } catch (error) {
        const message = `GET ${url}: ${messageOf(error)}`;
        throw error instanceof Refused ? new Refused(error.status, message) : new SetupError(message);
      }
    });
  }
}
