import { isIP } from 'node:net';
import { parseBoolean } from '../../domain/values.js';

export interface Option<Value> {
  /** Throws with what was expected. */
  parse: (text: string) => Value;
  /** As it would be written in the file. Empty means unset. */
  fallback: string;
  help: string;
  /** An empty value is then a value. Otherwise it leaves the option as it would be without that line. */
  mayBeEmpty: boolean;
}

export type Options<Values> = { [Name in keyof Values]: Option<Values[Name]> };

function expected(what: string): never {
  throw new RangeError(`expected ${what}`);
}

const typed =
  <Value>(parse: (text: string) => Value, mayBeEmpty = false) =>
  (fallback: string | number | boolean, help: string): Option<Value> => ({
    parse,
    fallback: String(fallback),
    help,
    mayBeEmpty,
  });

export const text = typed((value) => value);
export const prefix = typed((value) => value, true);
export const optionalText = typed((value) => value || undefined, true);
export const flag = typed((value) => parseBoolean(value) ?? expected('True or False'));
export const ip = typed((value) => (isIP(value) ? value : expected('an IP address')));

const bare = (item: string): string => item.replace(/^[\s"'[{]+|[\s"'\]}]+$/g, '');
const items = (value: string): string[] => value.split(/[,\n]/).map(bare).filter(Boolean);

export const list = typed(items, true);

function httpUrl(value: string): string {
  return URL.canParse(value) && /^https?:\/\//i.test(value)
    ? value
    : expected('a URL that starts with http:// or https://');
}

export const optionalUrl = typed((value) => (value ? httpUrl(value).replace(/\/+$/, '') : undefined));
export const urls = typed((value) =>
  value
    .split(/[,\n]/)
    .map((item) => item.trim())
    .filter(Boolean)
    .map(httpUrl),
);

function numeric(pattern: RegExp, kind: string) {
  return (fallback: number, help: string, min = 0, max = 2 ** 31 - 1): Option<number> =>
    typed((value) => {
      const number = pattern.test(value) ? Number(value) : NaN;
      return number >= min && number <= max ? number : expected(`${kind} from ${min} to ${max}`);
    })(fallback, help);
}

export const integer = numeric(/^[+-]?\d+$/, 'a whole number');
export const decimal = numeric(/^\d+(\.\d+)?$/, 'a number with a decimal point, if any,');

function entries(value: string, separator: RegExp, form: string): [string, string][] {
  const pairs = value
    .split(new RegExp(`[,\\n]\\s*(?=["']?[\\w:.]+["']?\\s*${separator.source})`))
    .filter((pair) => bare(pair));
  return pairs.map((pair) => {
    const at = pair.search(separator);
    return at > 0 ? [bare(pair.slice(0, at)), bare(pair.slice(at + 1))] : expected(form);
  });
}

export const assignments = typed((value) => Object.fromEntries(entries(value, /=/, 'key=value,key=value')), true);
export const mapping = typed((value) => Object.fromEntries(entries(value, /:/, 'key:value,key:value')), true);
export const listMapping = typed((value) =>
  Object.fromEntries(
    entries(value, /:/, 'key:[a,b],key:[c]').map(([key, values]) => [key, items(values.toLowerCase())]),
  ),
);

/** One of a few words, each of which may have other spellings. */
export function choice<Word extends string>(spellings: [Word, RegExp][], fallback: Word, help: string): Option<Word> {
  const words = spellings.map(([word]) => word).join(' or ');
  return typed((value) => spellings.find(([, pattern]) => pattern.test(value))?.[0] ?? expected(words))(fallback, help);
}

export function optionalChoice<Word extends string>(words: readonly Word[], help: string): Option<Word | undefined> {
  const wordFor = (value: string): Word =>
    words.find((word) => word === value.toLowerCase()) ?? expected(words.join(' or '));
  return typed((value) => (value ? wordFor(value) : undefined))('', help);
}

/** Takes SQLAlchemy's form too, which names a Python driver after a plus sign. */
export const postgresUrl = typed((value) => {
  if (!value) return undefined;
  const url = value.replace(/^postgres(ql)?(\+\w+)?:/i, 'postgres:');
  return url.startsWith('postgres://') && URL.canParse(url)
    ? url
    : expected('postgresql://USER:PASSWORD@HOST/DATABASE');
});
