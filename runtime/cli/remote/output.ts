import Table from 'cli-table3';
import { isRecord } from '../../../domain/values.js';
import type { Row } from './api-client.js';

export interface Format {
  json?: boolean;
}

const TIMESTAMP = /^(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)\.\d+$/;

/** Names are users' text, in which a terminal would act on control characters. */
export const printable = (text: string): string =>
  text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`);

function cell(value: unknown): string {
  if (typeof value === 'string') return printable(value.replace(TIMESTAMP, '$1 $2 UTC'));
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (Array.isArray(value)) return value.map(cell).join(', ');
  if (!isRecord(value)) return '';
  const given = Object.entries(value).filter(([, inner]) => inner !== null);
  return given.map(([name, inner]) => `${name}=${cell(inner)}`).join(' ');
}

function drawTable(head: string[], lines: unknown[][]): void {
  const table = new Table({ head, style: { head: [], border: [], compact: true } });
  for (const line of lines) table.push(line.map(cell));
  console.log(table.toString());
}

export const printJson = (value: unknown): void => console.log(JSON.stringify(value, null, 2));

/** The library measures every cell against every other, so a long list is drawn in parts. */
const ROWS_A_TABLE = 200;

/** A table has the named fields, and JSON has all. */
export function printRows({ json }: Format, rows: Row[], fields: string[]): void {
  if (json) {
    printJson(rows);
    return;
  }
  if (rows.length === 0) console.log('None.');
  for (let start = 0; start < rows.length; start += ROWS_A_TABLE)
    drawTable(
      fields,
      rows.slice(start, start + ROWS_A_TABLE).map((row) => fields.map((field) => row[field])),
    );
}

export function printRow({ json }: Format, row: Row): void {
  if (json) printJson(row);
  else drawTable([], Object.entries(row));
}
