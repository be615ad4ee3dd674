// Lists, for every resource: paging, sorting, counts and `next` links.
import Joi from 'joi';
import type { Actor } from '../../domain/actor.js';
import type { PolicyRule } from '../../domain/policy/defaults.js';
import type { Page, PageRequest } from '../../models/listing.js';
import { count, filterSince, flag, objectOf, text } from './fields.js';
import type { Version } from './microversion.js';
import { type Call, route, type Route } from './route.js';
import { type Viewer, when } from './view.js';

const MAX_OFFSET = 2 ** 31;

export function listQuery<Query extends PageRequest>(filters: Joi.SchemaMap = {}): Joi.ObjectSchema<Query> {
  const paging: Joi.SchemaMap = {
    limit: count,
    // gophercloud asks for the last page that its integers can name.
    offset: Joi.number()
      .integer()
      .min(0)
      .unsafe()
      .custom((offset: number) => Math.min(offset, MAX_OFFSET)),
    marker: text(),
    sort_key: text(),
    sort_dir: Joi.string().lowercase().valid('asc', 'desc'),
    with_count: flag,
  };
  return objectOf({ ...paging, ...filters });
}

export const scopeFilters = { all_tenants: flag, project_id: text() };

export const publicFilter = Joi.alternatives(Joi.string().lowercase().valid('all'), flag);

export function textFilters(...names: string[]): Joi.SchemaMap {
  return Object.fromEntries(names.map((name) => [name, text()]));
}

export function nameFilters(likeSince: Version = 36): Joi.SchemaMap {
  const like = filterSince(likeSince, text());
  return { name: text(), description: text(), 'name~': like, 'description~': like };
}

/** The names of Manila's columns, which some of its lists also take. Terraform uses them. */
export function displayNameFilters(likeSince?: Version): Joi.SchemaMap {
  return Object.fromEntries(
    Object.entries(nameFilters(likeSince)).map(([name, schema]) => [`display_${name}`, schema]),
  );
}

type View<Row> = (row: Row, viewer: Viewer) => object;

export interface Collection<Row, Query extends PageRequest> {
  path: string;
  /** The key of the list in the response. */
  key: string;
  /** The shape of an item, if that is not the key in the singular. */
  shape?: string;
  since?: Version;
  experimentalUntil?: Version;
  policy: PolicyRule;
  detailPolicy?: PolicyRule;
  query: Joi.ObjectSchema<Query>;
  list: (actor: Actor, query: Query, call: Call) => Promise<Page<Row>>;
  view: View<Row>;
  /** With this, `view` is for the plain list, and there is a `/detail` too. */
  detail?: View<Row>;
  /** As in Manila, an administrator's list is empty for a filter that it does not know. */
  strict?: boolean;
  /** An old name under which the list appears once more. */
  alias?: string;
}

function nextLink(url: URL, offset: number, lastId: unknown): object[] {
  const next = new URL(url);
  if (next.searchParams.has('marker') && typeof lastId === 'string') next.searchParams.set('marker', lastId);
  else next.searchParams.set('offset', String(offset));
  return [{ rel: 'next', href: next.href }];
}

export function listRoutes<Row extends { id: string }, Query extends PageRequest>(
  collection: Collection<Row, Query>,
): Route[] {
  const { key, shape = key.slice(0, -1), alias, list, view, detail, detailPolicy, strict, ...address } = collection;
  const listing = (path: string, show: View<Row>, policy = address.policy): Route =>
    route({
      ...address,
      policy,
      method: 'GET',
      path,
      returns: `${key}:[${shape}] ${alias ? `${alias}:[${shape}] ` : ''}count:int ${key}_links:[link]`,
      async handle(call) {
        const { actor, query, url } = call;
        if (strict && actor.isAdmin && [...url.searchParams.keys()].some((name) => !Object.hasOwn(query, name)))
          return { [key]: [] };
        const limit = Math.min(query.limit || Infinity, actor.site.maxPageSize);
        const { rows, count, nextOffset } = await list(actor, { ...query, limit }, call);
        const shown = rows.map((row) => show(row, call));
        return {
          [key]: shown,
          ...(alias && { [alias]: shown }),
          ...when(count !== undefined, { count }),
          ...(nextOffset && { [`${key}_links`]: nextLink(url, nextOffset, rows.at(-1)?.id) }),
        };
      },
    });
  return [listing(address.path, view), ...(detail ? [listing(`${address.path}/detail`, detail, detailPolicy)] : [])];
}
