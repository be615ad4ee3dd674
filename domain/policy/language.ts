// The rule language of oslo.policy.
import { isRecord, own } from '../values.js';

export type Check =
  | { type: 'constant'; value: boolean }
  | { type: 'not'; check: Check }
  | { type: 'and' | 'or'; checks: Check[] }
  | { type: 'match'; kind: string; match: string };

export type Facts = Record<string, unknown>;

export class PolicySyntaxError extends Error {}

const MAX_DEPTH = 50;
const PLACEHOLDER = /%\(([^)]*)\)s|%%/g;

/** Brackets count only at the edges of a word, so those of `%(name)s` stay where they are. */
function tokenize(rule: string): string[] {
  return rule.split(/\s+/).flatMap((word) => {
    const opening = word.search(/[^(]|$/);
    let end = word.length;
    while (end > opening && word[end - 1] === ')') end--;
    const brackets = (bracket: string, count: number): string[] => Array<string>(count).fill(bracket);
    return [...brackets('(', opening), word.slice(opening, end), ...brackets(')', word.length - end)].filter(Boolean);
  });
}

function parseCheck(text: string): Check {
  if (text === '@' || text === '!') return { type: 'constant', value: text === '@' };
  const [, kind, match] = /^([^:]+):(.+)$/.exec(text) ?? [];
  if (kind === undefined || match === undefined || /^(["']).*\1$/.test(text)) {
    throw new PolicySyntaxError(`"${text}" is not a check; write kind:value, as in role:admin`);
  }
  if (kind === 'http' || kind === 'https') throw new PolicySyntaxError('checks by a remote server are not supported');
  if (match.replace(PLACEHOLDER, '').includes('%')) {
    throw new PolicySyntaxError(`"${text}" has a % that is not part of %(name)s`);
  }
  return { type: 'match', kind, match };
}

function parseText(rule: string): Check {
  const tokens = tokenize(rule);
  let position = 0;
  const take = (token: string): boolean => tokens[position]?.toLowerCase() === token && Boolean(++position);

  function joined(type: 'and' | 'or', part: () => Check): Check {
    const checks = [part()];
    while (take(type)) checks.push(part());
    return { type, checks };
  }

  function expression(depth: number): Check {
    return joined('or', () => joined('and', () => operand(depth)));
  }

  function operand(depth: number): Check {
    if (depth > MAX_DEPTH) throw new PolicySyntaxError(`it is nested more than ${MAX_DEPTH} deep`);
    if (take('not')) return { type: 'not', check: operand(depth + 1) };
    if (take('(')) {
      const inner = expression(depth + 1);
      if (!take(')')) throw new PolicySyntaxError('a bracket is not closed');
      return inner;
    }
    const token = tokens[position++];
    if (token === undefined) throw new PolicySyntaxError('it ends where a check should follow');
    return parseCheck(token);
  }

  const check = expression(0);
  const extra = tokens[position];
  if (extra !== undefined) throw new PolicySyntaxError(`"and" or "or" is expected before "${extra}"`);
  return check;
}

/** A rule is text, or the older list of alternatives that each list their required checks. Empty means "anyone". */
export function parseRule(rule: unknown): Check {
  if (rule === '' || (Array.isArray(rule) && rule.length === 0)) return { type: 'constant', value: true };
  if (typeof rule === 'string') return parseText(rule);
  if (!Array.isArray(rule)) throw new PolicySyntaxError('it must be text; write "@" for anyone or "!" for nobody');
  const alternatives = rule.map((all: unknown) => [all].flat()).filter((all) => all.length > 0);
  const required = (all: unknown[]): Check => ({ type: 'and', checks: all.map((one) => parseCheck(String(one))) });
  return { type: 'or', checks: alternatives.map(required) };
}

export function referencesOf(check: Check): string[] {
  if (check.type === 'constant') return [];
  if (check.type === 'match') return check.kind === 'rule' ? [check.match] : [];
  return check.type === 'not' ? referencesOf(check.check) : check.checks.flatMap(referencesOf);
}

/** Rules compare values as Python prints them. */
function printed(value: unknown): string {
  if (value === null) return 'None';
  if (typeof value === 'boolean') return value ? 'True' : 'False';
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function valuesAt(value: unknown, [key, ...rest]: string[]): unknown[] {
  if (key === undefined) return [value];
  const next = isRecord(value) ? own(value, key) : undefined;
  return next === undefined ? [] : [next].flat().flatMap((item) => valuesAt(item, rest));
}

function matches(kind: string, template: string, credentials: Facts, target: Facts): boolean {
  const keys = template.includes('%') ? [...template.matchAll(PLACEHOLDER)].flatMap(([, key]) => key ?? []) : [];
  if (keys.some((key) => own(target, key) === undefined)) return false;
  const wanted = template.replace(PLACEHOLDER, (_, key?: string) => (key === undefined ? '%' : printed(target[key])));
  if (kind === 'role') {
    return valuesAt(credentials, ['roles']).some((role) => printed(role).toLowerCase() === wanted.toLowerCase());
  }
  const literal = /^(["'])(.*)\1$/.exec(kind)?.[2] ?? /^(True|False|None|-?\d+(\.\d+)?)$/.exec(kind)?.[0];
  if (literal !== undefined) return literal === wanted;
  return valuesAt(credentials, kind.split('.')).some((value) => printed(value) === wanted);
}

export function evaluate(check: Check, rules: ReadonlyMap<string, Check>, credentials: Facts, target: Facts): boolean {
  const holds = (inner: Check | undefined): boolean =>
    inner !== undefined && evaluate(inner, rules, credentials, target);
  switch (check.type) {
    case 'constant':
      return check.value;
    case 'not':
      return !holds(check.check);
    case 'and':
      return check.checks.every(holds);
    case 'or':
      return check.checks.some(holds);
    case 'match':
      return check.kind === 'rule'
        ? holds(rules.get(check.match))
        : matches(check.kind, check.match, credentials, target);
  }
}
