// Rows by prepared statement. Sequelize writes each query anew and sets each attribute by itself, which costs more
// than PostgreSQL takes to answer.
import { type Attributes, DataTypes, type Model, type ModelStatic } from 'sequelize';
import { once } from '../domain/values.js';
import { execute, query } from './database.js';

export type Flat = Record<string, unknown>;

interface Table {
  name: string;
  /** By attribute. */
  columns: Map<string, { name: string; isJson: boolean }>;
  part: Part<Model>;
}

const tables = new WeakMap<ModelStatic<Model>, Table>();

function tableOf(model: ModelStatic<Model>): Table {
  const table = tables.get(model) ?? {
    name: model.tableName,
    part: new Part(model),
    columns: new Map(
      Object.entries(model.getAttributes()).map(([attribute, { field = attribute, type }]) => [
        attribute,
        { name: `"${field}"`, isJson: type instanceof DataTypes.JSONB },
      ]),
    ),
  };
  tables.set(model, table);
  return table;
}

const tableOfRow = (row: Model): Table => tableOf(row.sequelize.model(row.constructor.name));

/** Selects and builds one model's part of a joined row, whose columns have `prefix` before their names. */
export class Part<Row extends Model> {
  private readonly keys = once(() =>
    [...tableOf(this.model).columns].map(([attribute, { name }]) => ({
      attribute,
      name,
      key: this.prefix + attribute,
    })),
  );

  constructor(
    private readonly model: ModelStatic<Row>,
    private readonly prefix = '',
  ) {}

  readonly columns = once(() => this.columnsOf(this.model.tableName));

  columnsOf(alias: string): string {
    return this.keys()
      .map(({ name, key }) => `"${alias}".${name} AS "${key}"`)
      .join(', ');
  }

  build(flat: Flat): Row {
    const row = this.model.build(undefined, { isNewRecord: false, raw: true });
    const values: Flat = {};
    for (const { attribute, key } of this.keys()) values[attribute] = flat[key];
    return Object.assign(row, { dataValues: values });
  }
}

/** Inserts a new row, or updates some attributes of an old one. */
export async function writeRow(row: Model, changed: string[]): Promise<void> {
  const { name: table, columns } = tableOfRow(row);
  const written = [...columns].filter(([attribute]) => row.isNewRecord || changed.includes(attribute));
  const values = written.map(([attribute, { isJson }]) => {
    const value: unknown = row.getDataValue(attribute) ?? null;
    return isJson && value !== null ? JSON.stringify(value) : value;
  });
  const [names, places] = [
    written.map(([, { name }]) => name).join(),
    values.map((_, index) => `$${index + 1}`).join(),
  ];
  await (row.isNewRecord
    ? execute(`INSERT INTO ${table} (${names}) VALUES (${places})`, values)
    : execute(`UPDATE ${table} SET (${names}) = ROW(${places}) WHERE id = $${values.length + 1}`, [
        ...values,
        row.get('id'),
      ]));
}

async function select<Row extends Model>(model: ModelStatic<Row>, wanted: Flat, lock: boolean): Promise<Row[]> {
  const { name, columns, part } = tableOf(model);
  const values: unknown[] = [];
  const conditions = Object.entries(wanted).map(
    ([attribute, value]) =>
      `${columns.get(attribute)?.name ?? ''} ${value === null ? 'IS NULL' : `= $${values.push(value)}`}`,
  );
  const sql = `SELECT ${part.columns()} FROM ${name} WHERE ${conditions.join(' AND ')}${lock ? ' FOR UPDATE' : ''}`;
  return (await query<Flat>(sql, values))
    .map((flat) => part.build(flat))
    .filter((row): row is Row => row instanceof model);
}

/** The rows whose attributes have these values. */
export function findWhere<Row extends Model>(
  model: ModelStatic<Row>,
  wanted: Partial<Attributes<Row>>,
  { lock = false } = {},
): Promise<Row[]> {
  return select(model, wanted, lock);
}

export async function findByKey<Row extends Model>(
  model: ModelStatic<Row>,
  key: 'id' | 'name',
  value: string,
  { lock = false } = {},
): Promise<Row | null> {
  return (await select(model, { [key]: value }, lock))[0] ?? null;
}

export function findById<Row extends Model>(
  model: ModelStatic<Row>,
  id: string,
  options?: { lock: boolean },
): Promise<Row | null> {
  return findByKey(model, 'id', id, options);
}

export async function deleteRow(row: Model): Promise<void> {
  await execute(`DELETE FROM ${tableOfRow(row).name} WHERE id = $1`, [row.get('id')]);
}
