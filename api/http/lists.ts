// Lists, for every resource: paging, sorting, counts and `next` links.
import Joi from 'joi';
import type { Actor } from '../../domain/actor.js';
import type { PolicyRule } from '../../domain/policy/defaults.js';
import type { Page, PageRequest } from '../../models/listing.js';
import { count, filterSince, flag, objectOf, text } from './fields.js';
import type { Version } from './microversion.js';
import { isEmptiedByUnknown, type UnknownFilter } from './queries.js';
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

/** For the lists that take `?all_tenants` without a value as true. */
export const bareScopeFilters = { ...scopeFilters, all_tenants: flag.truthy('') };

/** An empty value is looked for like any other, so a script whose variable is unset is not given every row. */
export const exactFilter = text().allow('');

export const publicFilter = Joi.alternatives(Joi.string().lowercase().valid('all'), flag);

export function textFilters(...names: string[]): Joi.SchemaMap {
  return Object.fromEntries(names.map((name) => [name, exactFilter]));
}

export function nameFilters(likeSince: Version = 36, value = exactFilter): Joi.SchemaMap {
  const like = filterSince(likeSince, value);
  return { name: value, description: value, 'name~': like, 'description~': like };
}

/** The names of Manila's columns, which some of its lists also take, in every microversion. Terraform uses them. */
export function displayNameFilters(value = exactFilter): Joi.SchemaMap {
  return Object.fromEntries(Object.keys(nameFilters()).map((name) => [`display_${name}`, value]));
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
  unknownFilter?: UnknownFilter;
  /** An old name under which the list appears once more. */
  alias?: string;
}

/** A client that pages by offset keeps that parameter whatever the link says, so its link stays an offset. */
function nextLink(url: URL, offset: number, marker: string | undefined): object[] {
  const next = new URL(url);
  if (marker === undefined || url.searchParams.has('offset')) next.searchParams.set('offset', String(offset));
  else next.searchParams.set('marker', marker);
  return [{ rel: 'next', href: next.href }];
}

export function listRoutes<Row extends { id: string }, Query extends PageRequest>(
  collection: Collection<Row, Query>,
): Route[] {
  const {
    key,
    shape = key.slice(0, -1),
    alias,
    list,
    view,
    detail,
    detailPolicy,
    unknownFilter,
    ...address
  } = collection;
  const listing = (path: string, show: View<Row>, policy = address.policy): Route =>
    route({
      ...address,
      policy,
      method: 'GET',
      path,
      returns: `${key}:[${shape}] ${alias ? `${alias}:[${shape}] ` : ''}count:int ${key}_links:[link]`,
      async handle(call) {
        const { actor, query, url } = call;
        if (unknownFilter && isEmptiedByUnknown(address.query, unknownFilter, call)) return { [key]: [] };
        const limit = Math.min(query.limit || Infinity, actor.site.maxPageSize);
        const { rows, count, nextOffset, nextMarker } = await list(actor, { ...query, limit }, call);
        const shown = rows.map((row) => show(row, call));
        return {
          [key]: shown,
          ...(alias && { [alias]: shown }),
          ...when(count !== undefined, { count }),
          ...(nextOffset && { [`${key}_links`]: nextLink(url, nextOffset, nextMarker) }),
        };
      },
    });
  return [listing(address.path, view), ...(detail ? [listing(`${address.path}/detail`, detail, detailPolicy)] : [])];
}
