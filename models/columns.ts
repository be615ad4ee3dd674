// Constraints and indexes are in the migrations. Models say only what Sequelize needs to read and write a row.
import {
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
import { isUuid } from '../domain/values.js';
import { deleteRow, findById, writeRow } from './rows.js';

export const { BOOLEAN, DATE, INTEGER, JSONB, TEXT, UUID } = DataTypes;

export const key = (type = TEXT): Column => ({ type, primaryKey: true });
export const defaulting = (type: Column['type'], defaultValue: unknown): Column => ({ type, defaultValue });
export const nullable = (type: Column['type']): Column => defaulting(type, null);

const isKeyOf = <Row extends object>(row: Row, key: PropertyKey): key is keyof Row => key in row;

/** A row with a generated id and timestamps. */
export abstract class Resource<Self extends Model> extends Model<InferAttributes<Self>, InferCreationAttributes<Self>> {
  declare id: CreationOptional<string>;
  declare createdAt: CreationOptional<Date>;
  declare updatedAt: CreationOptional<Date>;

  /** One prepared statement. No model has hooks or validators for it to skip. */
  override async save({ silent = false }: SaveOptions = {}): Promise<this> {
    const changed = this.changed() || [];
    if (!this.isNewRecord && changed.length === 0) return this;
    const now = new Date();
    if (!silent) Object.assign(this.dataValues, { updatedAt: now }, this.isNewRecord && { createdAt: now });
    await writeRow(this, silent ? changed : [...changed, 'updatedAt']);
    this.isNewRecord = false;
    for (const attribute of changed) if (isKeyOf(this, attribute)) this.changed(attribute, false);
    return this;
  }

  override async destroy(): Promise<void> {
    await deleteRow(this);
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
  if (!isUuid(id)) return null;
  const { include, lock = false } = options ?? {};
  return include || typeof lock !== 'boolean' ? model.findByPk(id, options) : findById(model, id, { lock });
}
