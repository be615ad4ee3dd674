// What becomes of the parts of a query that its schema has no use for: empty values, and names that it does not know.
import type Joi from 'joi';
import { Invalid } from '../../domain/errors.js';
import { isRecord } from '../../domain/values.js';
import type { Version } from './microversion.js';

/** Clients send an empty value for an option that was not given. It counts only where the schema takes it. */
export function withoutBlanks(schema: Joi.ObjectSchema, query: unknown, version: Version): unknown {
  const entries = isRecord(query) ? Object.entries(query) : [];
  const blanks = entries.filter(([, value]) => value === '');
  if (blanks.length === 0) return query;
  const { error } = schema.validate(Object.fromEntries(blanks), { context: { version }, abortEarly: false });
  const refused = new Set(error?.details.map(({ path }) => path[0]));
  return Object.fromEntries(entries.filter(([name, value]) => value !== '' || !refused.has(name)));
}

/** What a list makes of a filter that it does not know. Most of Manila's ignore it, and the others do one of these. */
export type UnknownFilter = 'matches nothing' | 'matches nothing for administrators' | 'is refused';

const namesBySchema = new WeakMap<Joi.ObjectSchema, string[]>();

function namesIn(schema: Joi.ObjectSchema): string[] {
  const known = namesBySchema.get(schema);
  if (known) return known;
  const keys: unknown = schema.describe().keys;
  const names = isRecord(keys) ? Object.keys(keys) : [];
  namesBySchema.set(schema, names);
  return names;
}

export function isEmptiedByUnknown(
  schema: Joi.ObjectSchema,
  unknownFilter: UnknownFilter,
  { url, actor }: { url: URL; actor: { isAdmin: boolean } },
): boolean {
  const names = namesIn(schema);
  const unknown = [...url.searchParams.keys()].find((name) => !names.includes(name));
  if (unknown === undefined) return false;
  if (unknownFilter === 'is refused')
    throw new Invalid(`Cannot filter by ${unknown.slice(0, 255)}. The list takes ${names.join(', ')}.`);
  return unknownFilter === 'matches nothing' || actor.isAdmin;
}
