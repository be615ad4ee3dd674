// The building blocks of schemas.
import Joi from 'joi';
import { parse } from 'yaml';
import { MAX_METADATA_KEYS } from '../../commands/metadata.js';
import { TASK_STATES, type TaskState } from '../../domain/share-states.js';
import { withMicroseconds } from '../../domain/times.js';
import { FALSE_WORDS, isRecord, type Metadata, TRUE_WORDS } from '../../domain/values.js';
import type { Version } from './microversion.js';
import { screen } from './validate.js';

const MAX_INTEGER = 2 ** 31 - 1;

/** Counts characters, where joi's own `max` would count UTF-16 units. */
export function text(limit = 255): Joi.StringSchema {
  return Joi.string()
    .custom((value: string, helpers) =>
      Array.from(value).length > limit ? helpers.error('string.max', { limit }) : value,
    )
    .description(`At most ${limit} characters.`);
}

export const label = text().allow('', null);
/** Clients send null or '' for an id or a name that was not given. */
export const reference = text().empty(['', null]);
export const flag = Joi.boolean()
  .truthy(...TRUE_WORDS, 1)
  .falsy(...FALSE_WORDS, 0);
export const optionalFlag = flag.empty(['', null]);
export const count = Joi.number().integer().min(0).max(MAX_INTEGER);
export const gigabytes = count.min(1);

export const lockReason = text(1023).allow('', null);

/** For the bodies in which Manila ignores what it does not know, and into which its clients put more. */
export const IGNORING_UNKNOWN = { stripUnknown: true };

/** The body of an action that takes no arguments. */
export const noArguments = Joi.alternatives(Joi.valid(null, ''), Joi.object({}));

/** Text, or a number or boolean that is kept as Python would print it. */
function scalar(limit: number): Joi.AlternativesSchema {
  const printed = (value: boolean | number): string => String(value).replace(/^[tf]/, (first) => first.toUpperCase());
  return Joi.alternatives().conditional(Joi.alternatives(Joi.boolean().strict(), Joi.number().strict()), {
    then: Joi.any().custom(printed),
    otherwise: text(limit),
  });
}

function pairs(value: Joi.Schema): Joi.ObjectSchema<Metadata> {
  return Joi.object<Metadata>()
    .pattern(text(), value)
    .max(MAX_METADATA_KEYS)
    .messages({ 'object.unknown': 'must be a key of 1 to 255 characters' });
}

export const metadata = pairs(scalar(1023).allow(''));
export const specs = pairs(scalar(255));

/** A filter by pairs. Python clients send them as Python prints a dict, which YAML reads as well as it does JSON. */
export const pairsFilter = text(4096).custom((value: string, helpers) => {
  try {
    const parsed: unknown = parse(value, { schema: 'failsafe', maxAliasCount: 0, logLevel: 'error' });
    screen(parsed);
    if (isRecord(parsed) && Object.values(parsed).every((item) => typeof item === 'string')) return parsed;
  } catch {
    // Refused below.
  }
  return helpers.message({ custom: 'must be a JSON object of strings' });
});

const unused = Joi.alternatives(Joi.valid(null, '', false), Joi.object({}));

/** A body field from some microversion on. Before it, clients may still send it empty. */
export function since(version: Version, schema: Joi.Schema): Joi.Schema {
  return Joi.when('$version', {
    is: Joi.number().min(version),
    then: schema.description(`From microversion 2.${version}.`),
    otherwise: Joi.forbidden().empty(unused),
  });
}

/** A query parameter from some microversion on. Before it, it is ignored like any unknown one. */
export function filterSince(version: Version, schema: Joi.Schema): Joi.Schema {
  return Joi.when('$version', {
    is: Joi.number().min(version),
    then: schema.description(`From microversion 2.${version}.`),
    otherwise: Joi.any().strip(),
  });
}

/** A field that clients send, for something that Shareflow does not do. It is refused rather than ignored. */
export function unsupported(what: string): Joi.Schema {
  return Joi.forbidden()
    .empty(unused)
    .messages({ 'any.unknown': `cannot be used: ${what}` });
}

/** An object whose schema also names fields that are stripped or refused, and so are not in its type. */
export function objectOf<Value>(fields: Joi.SchemaMap): Joi.ObjectSchema<Value> {
  return Joi.object<Value, false, Record<string, unknown>>(fields);
}

/** `{"KEY": ...}`, the form of most bodies. */
export function wrapped<Key extends string, Value>(
  key: Key,
  schema: Joi.Schema<Value>,
): Joi.ObjectSchema<Record<Key, Value>> {
  return objectOf({ [key]: schema.required() });
}

export interface Labels {
  name?: string | null;
  description?: string | null;
}

/** `name` and `description`, which clients also send under their older names. */
export function labelled<Fields extends Labels>(fields: Joi.SchemaMap): Joi.ObjectSchema<Fields> {
  return Joi.object<Fields>()
    .keys({ name: label, description: label, ...fields })
    .rename('display_name', 'name', { override: true })
    .rename('display_description', 'description', { override: true });
}

export function statusBody<Status extends string>(statuses: readonly Status[]): Joi.ObjectSchema<{ status: Status }> {
  return wrapped('status', Joi.string<Status>().valid(...statuses));
}

/** A time without a zone is UTC, as in every response, whatever the zone of this machine. */
export const instant = text().custom((value: string, helpers) => {
  const [, day, time = '00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+))?(Z|[+-]\d\d:?\d\d)?$/.exec(value) ?? [];
  const date = new Date(`${day ?? ''}T${time}${zone}`);
  return date.getUTCFullYear() > 0
    ? withMicroseconds(date, value)
    : helpers.message({ custom: 'is not a time in ISO 8601 form' });
});

export const taskStateBody = wrapped('task_state', Joi.any<TaskState | null>().valid(null, ...TASK_STATES));

/** How many shares a job on a whole pool or backend works on at a time. */
export const atOnce = count.min(1).max(32);
