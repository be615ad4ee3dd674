import type Joi from 'joi';
import { Invalid } from '../../domain/errors.js';
import { isRecord } from '../../domain/values.js';
import type { Version } from './microversion.js';

export const MAX_BODY_BYTES = 112 * 1024;
const MAX_NESTING = 16;

const SECRET_FIELDS = ['auth', 'accept', 'password', 'encryption_key_ref'];
const MAX_ECHO = 300;

const MESSAGES = {
  'any.required': 'is required',
  'any.unknown': 'is not allowed in this microversion',
  'object.unknown': 'is not a known field',
  'string.max': 'is too long (at most {#limit} characters)',
};

function describe({ path, type, message, context }: Joi.ValidationErrorItem, root: string): string {
  const field = String(path.at(-1) ?? root).slice(0, MAX_ECHO);
  const value: unknown = context?.value;
  // A misspelt field, or an object, may hold a secret too.
  const secret = type === 'object.unknown' || path.some((part) => SECRET_FIELDS.includes(String(part)));
  const plain = typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean' || value === null;
  if (secret || !plain) return `Invalid input for field/attribute ${field}. It ${message}.`;
  const shown = String(value).length > MAX_ECHO ? `${String(value).slice(0, MAX_ECHO)}...` : String(value);
  return `Invalid input for field/attribute ${field}. Value: ${shown}. '${shown}' ${message}.`;
}

interface Context {
  name: string;
  version?: Version;
  stripUnknown?: boolean;
}

export function validate<Value>(
  schema: Joi.Schema<Value>,
  input: unknown,
  { name, version, stripUnknown }: Context,
): Value {
  const options = { context: { version }, stripUnknown };
  let result = schema.validate(input, options);
  // Merging our wording into joi's takes longer than most checks do, so it is done only for a refusal.
  if (result.error) result = schema.validate(input, { ...options, errors: { label: false }, messages: MESSAGES });
  if (!result.error) return result.value;
  throw new Invalid(result.error.details.map((detail) => describe(detail, name)).join(' '));
}

/** Refuses what JSON allows but PostgreSQL, commands or JavaScript objects would choke on. */
export function screen(value: unknown, depth = 0): void {
  if (depth > MAX_NESTING) throw new Invalid(`The request is nested more than ${MAX_NESTING} deep.`);
  if (typeof value === 'string' && (value.includes('\0') || !value.isWellFormed())) {
    throw new Invalid('The request holds a NUL character or text that is not valid Unicode.');
  }
  if (isRecord(value) && Object.hasOwn(value, '__proto__')) throw new Invalid('__proto__ cannot be used as a key.');
  const parts: unknown[] = Array.isArray(value) ? value : isRecord(value) ? Object.entries(value).flat() : [];
  for (const part of parts) screen(part, depth + 1);
}
