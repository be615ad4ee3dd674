// The one way to filter, sort and page. Filters take a request's value, and are left out when it is absent.
import {
  DataTypes,
  type FindOptions,
  type Includeable,
  literal,
  type Model,
  type ModelStatic,
  Op,
  type OrderItem,
  type WhereOptions,
} from 'sequelize';
import { Invalid } from '../domain/errors.js';
import { microsecondText, parseUtc } from '../domain/times.js';
import { isUuid, type Metadata, own } from '../domain/values.js';
import { exactly } from './columns.js';
import { database } from './database.js';

export interface PageRequest {
  limit?: number;
  offset?: number;
  marker?: string;
  sort_key?: string;
  sort_dir?: 'asc' | 'desc';
  with_count?: boolean;
}

export interface Page<Row> {
  rows: Row[];
  /** How many rows match in all, if that was asked. */
  count?: number;
  nextOffset?: number;
  /** Where the next page begins, in the default order. It holds also when this page's last row has gone. */
  nextMarker?: string;
}

export type Filter = WhereOptions | undefined;
/** An attribute, the associations that lead to one, or an expression. */
type SortPath = [ReturnType<typeof literal>] | [string] | [string, string] | [string, string, string];

export interface Listing {
  filters: Filter[];
  /** The sort keys besides id, created_at and updated_at. */
  sortKeys?: Record<string, SortPath>;
  include?: Includeable[];
}

export const NOTHING: WhereOptions = { id: { [Op.in]: [] } };

export function equals(column: string, value: string | number | boolean | undefined): Filter {
  return value === undefined ? undefined : { [column]: value };
}

export function equalsUuid(column: string, value: string | undefined): Filter {
  return value === undefined || isUuid(value) ? equals(column, value) : NOTHING;
}

/** For a field that is the same in every row, or that no row has. */
export function always<Value>(actual: Value | null, value: Value | undefined): Filter {
  return value === undefined || value === actual ? undefined : NOTHING;
}

/** SQL, because rows hold a zone's name, and a request may give its id. `column` is SQL too. */
export function zoneCondition(column: string, zone: string): string {
  const text = database().escape(zone);
  return `${column} = ${isUuid(zone) ? `(SELECT name FROM availability_zones WHERE id = ${text})` : text}`;
}

/** For a LIKE pattern in which `%` and `_` mean themselves. */
export const literally = (text: string): string => text.replace(/[\\%_]/g, '\\$&');

/** Case-insensitive. */
export function contains(column: string, part: string | undefined): Filter {
  return part === undefined ? undefined : { [column]: { [Op.iLike]: `%${literally(part)}%` } };
}

export function holds(column: string, pairs: Metadata | undefined): Filter {
  return pairs === undefined ? undefined : { [column]: { [Op.contains]: pairs } };
}

export function between(column: string, since: Date | undefined, before: Date | undefined): Filter {
  if (!since && !before) return undefined;
  return { [column]: { ...(since && { [Op.gte]: exactly(since) }), ...(before && { [Op.lte]: exactly(before) }) } };
}

export type NameQuery = Partial<Record<`${'' | 'display_'}${'name' | 'description'}${'' | '~'}`, string>>;

export function nameFilters(query: NameQuery): Filter[] {
  return (['name', 'description'] as const).flatMap((column) =>
    ([column, `display_${column}`] as const).flatMap((key) => [
      equals(column, query[key]),
      contains(column, query[`${key}~`]),
    ]),
  );
}

export const NAME_SORT_KEYS: Record<string, SortPath> = {
  name: ['name'],
  display_name: ['name'],
  description: ['description'],
  display_description: ['description'],
};

export const OWNER_SORT_KEYS: Record<string, SortPath> = { user_id: ['userId'], project_id: ['projectId'] };

/** For a field that is the same in every row. */
export const ALL_ALIKE: SortPath = ['id'];

function orderOf({ sortKeys }: Listing, { sort_key = 'created_at', sort_dir = 'desc' }: PageRequest): OrderItem[] {
  const known: Record<string, SortPath> = {
    id: ['id'],
    created_at: ['createdAt'],
    updated_at: ['updatedAt'],
    ...sortKeys,
  };
  const path = own(known, sort_key);
  if (!path) throw new Invalid(`Cannot sort by ${sort_key}. The sort keys are ${Object.keys(known).join(', ')}.`);
  return [
    [...path, sort_dir],
    ['id', sort_dir],
  ];
}

/** What `nextMarker` has: a row's id and when it was made. */
const POSITION = /^(.+)@(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6})$/;

export const isPosition = (marker: string): boolean => POSITION.test(marker);

function positionOf(row: Model | undefined): string | undefined {
  const [id, createdAt] = [row?.get('id'), row?.get('createdAt')];
  return typeof id === 'string' && createdAt instanceof Date ? `${id}@${microsecondText(createdAt)}` : undefined;
}

async function placeOf(model: ModelStatic<Model>, listing: Listing, marker: string): Promise<[string, Date]> {
  const where = { [Op.and]: [...listing.filters, equalsUuid('id', marker)].filter((filter) => filter !== undefined) };
  const position = isPosition(marker)
    ? marker
    : positionOf((await model.findOne({ where, include: listing.include, subQuery: false })) ?? undefined);
  const [, id = '', text = ''] = POSITION.exec(position ?? '') ?? [];
  const time = parseUtc(text);
  const takesId = isUuid(id) || !(model.getAttributes().id?.type instanceof DataTypes.UUID);
  if (!takesId || !(time.getUTCFullYear() > 0)) throw new Invalid(`The marker ${marker} is not in this list.`);
  return [id, time];
}

async function afterMarker(model: ModelStatic<Model>, listing: Listing, request: PageRequest): Promise<Filter> {
  const { marker, sort_key = 'created_at', sort_dir } = request;
  if (marker === undefined) return undefined;
  if (sort_key !== 'created_at') throw new Invalid('A marker works only when sorting by created_at. Use offset.');
  const [id, createdAt] = await placeOf(model, listing, marker);
  const [beyond, from] = sort_dir === 'asc' ? [Op.gt, Op.gte] : [Op.lt, Op.lte];
  const time = exactly(createdAt);
  // The first condition is the one that an index can start from.
  return { createdAt: { [from]: time }, [Op.or]: [{ createdAt: { [beyond]: time } }, { id: { [beyond]: id } }] };
}

export async function findPage<Row extends Model>(
  model: ModelStatic<Row>,
  listing: Listing,
  request: PageRequest,
  find: (options: FindOptions) => Promise<Row[]> = (options) => model.findAll(options),
): Promise<Page<Row>> {
  const { limit, offset = 0, with_count, sort_key = 'created_at' } = request;
  const all = (...filters: Filter[]): WhereOptions => ({ [Op.and]: filters.filter((filter) => filter !== undefined) });
  const { include, filters } = listing;
  const where = all(...filters, await afterMarker(model, listing, request));
  const options = { where, include, order: orderOf(listing, request), limit, offset, subQuery: false };
  const rows = await find(options);
  const count = with_count ? await model.count({ where: all(...filters), include }) : undefined;
  if (rows.length === 0 || rows.length !== limit) return { rows, count };
  const nextMarker = sort_key === 'created_at' ? positionOf(rows.at(-1)) : undefined;
  return { rows, count, nextOffset: offset + rows.length, nextMarker };
}
