// Sends every filter to one service, and notes which rows come back, by names that do not depend on the service.
import type { Client } from '../support/client.js';
import { type List, LISTS } from './filter-lists.js';
import type { Callers, Rows } from './filter-rows.js';
import { experimenting, NOBODY } from './requests.js';

export interface Answer {
  /** A status other than 200, `unsorted`, or how many of the unfiltered list's rows came: `all`, `some` or `none`. */
  gist: string;
  rows: string;
}

/** By `LIST as CALLER, QUERY`. */
export type Answers = Record<string, Answer>;

const PAGES = ['limit=1', 'limit=1&offset=1', 'offset=1', 'limit=0'];

const valuesOf = (given: string | string[]) => (Array.isArray(given) ? given : [given, NOBODY, '']);

/** Rows without a value may be at either end. A field that is not shown has none. */
function isAscending(values: any[]) {
  const has = (value: unknown) => (value ?? '') !== '';
  const middle = values.slice(values.findIndex(has), values.findLastIndex(has) + 1);
  return middle.every((value, at) => has(value) && (at === 0 || middle[at - 1] <= value));
}

class Asker {
  readonly answers: Answers = {};
  private readonly names: Map<string, string>;
  private whole: any[] = [];

  constructor(
    private readonly rows: Rows,
    private readonly list: List,
    private readonly who: 'admin' | 'member',
    private readonly client: Client,
  ) {
    // No list has export locations, and one may have its instance's id.
    const listed = Object.entries(rows).filter(([name]) => !name.endsWith('-location'));
    this.names = new Map(listed.map(([name, { id }]) => [id, name]));
  }

  private fill(template: string) {
    return template.replace(/\{([\w.-]+)\}/g, (_, path: string) => {
      const value = (path.includes('.') ? path : `${path}.id`).split('.').reduce((part, key) => part?.[key], this.rows);
      if ((value ?? null) === null) throw new Error(`There is no ${path}.`);
      return encodeURIComponent(value);
    });
  }

  private async send(asked: string, { scoped = true, detail = this.list.hasDetail ?? false } = {}) {
    const { path, base, everyones } = this.list;
    const [, version = '2.99', query] = /^(?:(2\.\d+) )?(.*)$/.exec(asked)!;
    const parts = [base, scoped && this.who === 'admin' && everyones, query].filter(Boolean);
    const { status, body } = await this.client
      .at(version)
      .call('GET', this.fill(`${path}${detail ? '/detail' : ''}?${parts.join('&')}`));
    return { status, found: status === 200 ? Object.values<any>(body).find(Array.isArray)! : [] };
  }

  private namesOf(found: any[]) {
    const named = (id: string) => this.names.get(id);
    const names = found.flatMap((row) => (this.list.nameOf ? this.list.nameOf(row, named) : named(row.id)) ?? []);
    return [...new Set(names)].sort().join(' ');
  }

  private answerOf({ status, found }: { status: number; found: any[] }): Answer {
    const rows = this.namesOf(found);
    const gist = status !== 200 ? String(status) : rows === this.namesOf(this.whole) ? 'all' : rows ? 'some' : 'none';
    return { gist, rows };
  }

  private note(label: string, answer: Answer) {
    this.answers[`${this.list.path} as ${this.who}, ${label}`] = answer;
  }

  private async sort(entry: string, direction: string) {
    const [key, field = key] = entry.split(':');
    const query = `sort_key=${key}&sort_dir=${direction}`;
    // Manila sorts every project's transfers only if something else is asked too.
    const reply = await this.send(`${query}&limit=1000`);
    const values = reply.found.map((row) => row[field]);
    const sorted = isAscending(direction === 'asc' ? values : values.reverse());
    this.note(query, { ...this.answerOf(reply), ...(!sorted && { gist: 'unsorted' }) });
  }

  /** Some lists have no order that Manila promises, so a page is compared by its size. */
  private async page(query: string) {
    const { status, found } = await this.send(query);
    const [size, whole] = [found.length, this.whole.length];
    const gist = status !== 200 ? String(status) : size === whole ? 'all' : size > 0 ? 'some' : 'none';
    this.note(query, {
      gist,
      rows: gist !== 'some' ? '' : query.includes('limit') ? `${size} in all` : `all but ${whole - size}`,
    });
  }

  async askAll() {
    const { filters, more = [], scopes = [], sortKeys, hasDetail, adminOnly } = this.list;
    const unfiltered = await this.send('');
    this.whole = unfiltered.found;
    this.note('unfiltered', this.answerOf(unfiltered));
    if (adminOnly && this.who === 'member') return this.answers;

    for (const [name, given] of Object.entries(filters)) {
      const queries = valuesOf(given).map((value) => `${name}=${value}`);
      for (const query of queries) this.note(query, this.answerOf(await this.send(query)));
      if (hasDetail)
        this.note(`${queries[0]} (without detail)`, this.answerOf(await this.send(queries[0], { detail: false })));
    }
    for (const query of [...more, 'colour=red']) this.note(query, this.answerOf(await this.send(query)));
    for (const query of scopes) this.note(`only ?${query}`, this.answerOf(await this.send(query, { scoped: false })));
    for (const query of PAGES) await this.page(query);
    // Who asks has no part in the order, so each caller tries one direction.
    for (const entry of sortKeys?.split(/\s+/) ?? []) await this.sort(entry, this.who === 'admin' ? 'asc' : 'desc');
    return this.answers;
  }
}

export async function askAll(callers: Callers, rows: Rows, lists = LISTS) {
  const answers: Answers = {};
  for (const list of lists) {
    await list.before?.(callers.admin);
    for (const who of ['admin', 'member'] as const) {
      Object.assign(answers, await new Asker(rows, list, who, experimenting(callers[who])).askAll());
    }
  }
  return answers;
}
