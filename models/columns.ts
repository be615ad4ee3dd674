// Constraints and indexes are in the migrations. Models say only what Sequelize needs to read and write a row.
import {
  cast,
  type CreationOptional,
  DataTypes,
  type FindOptions,
  type InferAttributes,
  type InferCreationAttributes,
  Model,
  type ModelAttributeColumnOptions as Column,
  type ModelStatic,
  type SaveOptions,
} from 'sequelize';
import { microsecondText } from '../domain/times.js';
import { isUuid } from '../domain/values.js';

export const { ARRAY, BOOLEAN, DATE, INTEGER, JSONB, TEXT, UUID } = DataTypes;

export const key = (type: Column['type'] = TEXT): Column => ({ type, primaryKey: true });
export const defaulting = (type: Column['type'], defaultValue: unknown): Column => ({ type, defaultValue });
export const nullable = (type: Column['type']): Column => defaulting(type, null);

/** Sequelize would write only its milliseconds. */
export const exactly = (time: Date): ReturnType<typeof cast> => cast(`${microsecondText(time)}Z`, 'timestamptz');

/** A row with a generated id and timestamps. */
export abstract class Resource<Self extends Model> extends Model<InferAttributes<Self>, InferCreationAttributes<Self>> {
  declare id: CreationOptional<string>;
  declare createdAt: CreationOptional<Date>;
  declare updatedAt: CreationOptional<Date>;

  /** No model has validators or hooks, or a value that only the database knows. Allowing for them doubles an insert's cost. */
  override save(options?: SaveOptions<InferAttributes<Self>>): Promise<this> {
    return super.save({ validate: false, hooks: false, returning: false, ...options });
  }
}

export function resourceColumns(): Record<'id' | 'createdAt' | 'updatedAt', Column> {
  return {
    id: { type: UUID, primaryKey: true, defaultValue: DataTypes.UUIDV4 },
    createdAt: { type: DATE },
    updatedAt: { type: DATE },
  };
}

/** Looks up an id that a user gave. PostgreSQL would refuse one that is no UUID. */
export async function findByUuid<Row extends Model>(
  model: ModelStatic<Row>,
  id: string,
  options?: Omit<FindOptions, 'where'>,
): Promise<Row | null> {
  return isUuid(id) ? model.findByPk(id, options) : null;
}
