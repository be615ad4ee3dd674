import type { CreationAttributes, Model, ModelStatic } from 'sequelize';

/** One model's part of a row that a hand-written join returns. */
export class Joined<Row extends Model> {
  private attributes?: [name: string, field: string][];

  constructor(
    private readonly model: () => ModelStatic<Row>,
    private readonly alias: string,
  ) {}

  get columns(): string {
    return this.fields.map(([name, field]) => `${this.alias}.${field} AS "${this.alias}.${name}"`).join(', ');
  }

  build(row: Record<string, unknown>): Row {
    const values: Partial<CreationAttributes<Row>> = {};
    for (const [name] of this.fields) Reflect.set(values, name, row[`${this.alias}.${name}`]);
    return this.model().build(undefined, { isNewRecord: false }).set(values, { raw: true, reset: true });
  }

  /** Known only once the database is open. */
  private get fields(): [string, string][] {
    return (this.attributes ??= Object.entries(this.model().getAttributes()).map(([name, { field }]) => [
      name,
      field ?? name,
    ]));
  }
}
