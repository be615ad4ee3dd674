import {
  type CreationOptional,
  type InferAttributes,
  type InferCreationAttributes,
  Model,
  type Sequelize,
} from 'sequelize';
import { secondsFromNow } from '../domain/values.js';
import { BOOLEAN, DATE, defaulting, INTEGER, nullable, TEXT } from './columns.js';

/** One backend, as Manila's API shows it: `host@backend`. */
export class Service extends Model<InferAttributes<Service>, InferCreationAttributes<Service>> {
  declare id: CreationOptional<number>;
  declare backend: string;
  declare host: string;
  declare zone: string;
  declare disabled: CreationOptional<boolean>;
  declare disabledReason: string | null;
  declare reportedAt: Date | null;
  /** Nothing waits for it any more, and it is fenced if it answers. */
  declare writtenOffAt: Date | null;
  /** Its clients have been shut out since it was written off. */
  declare fenced: CreationOptional<boolean>;

  isUp(downAfterSeconds: number): boolean {
    return this.reportedAt !== null && this.reportedAt > secondsFromNow(-downAfterSeconds);
  }

  static define(sequelize: Sequelize): void {
    Service.init(
      {
        id: { type: INTEGER, primaryKey: true, autoIncrement: true },
        backend: TEXT,
        host: TEXT,
        zone: TEXT,
        disabled: defaulting(BOOLEAN, false),
        disabledReason: nullable(TEXT),
        reportedAt: nullable(DATE),
        writtenOffAt: nullable(DATE),
        fenced: defaulting(BOOLEAN, false),
      },
      { sequelize, timestamps: false },
    );
  }
}
