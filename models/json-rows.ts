import { DataTypes, type Model, type ModelStatic } from 'sequelize';
import { withMicroseconds } from '../domain/times.js';
import { isRecord, once } from '../domain/values.js';

/** Returns a function that makes a model's instance from its table's row, as PostgreSQL writes that in JSON. */
export function fromJson<Row extends Model>(model: () => ModelStatic<Row>): (row: unknown) => Row {
  // Known only once the database is open.
  const columns = once(() =>
    Object.entries(model().getAttributes()).map(([name, { field = name, type }]) => ({
      name,
      field,
      isTime: type instanceof DataTypes.DATE,
    })),
  );
  return (row) => {
    if (!isRecord(row)) throw new TypeError(`Expected a row of ${model().tableName}.`);
    // Given to `build` or `set`, the values would be copied twice, which is a sixth of a long list's time.
    const built = model().build(undefined, { isNewRecord: false });
    for (const { name, field, isTime } of columns()) {
      const value = row[field];
      Reflect.set(
        built.dataValues,
        name,
        isTime && typeof value === 'string' ? withMicroseconds(new Date(value), value) : value,
      );
    }
    return built;
  };
}
