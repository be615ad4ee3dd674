import {
  type CreationOptional,
  type InferAttributes,
  type InferCreationAttributes,
  Model,
  type Sequelize,
} from 'sequelize';
import { ARRAY, DATE, defaulting, INTEGER, key, nullable, TEXT } from './columns.js';

/** What the doctor found when it last looked. There is one row. */
export class DoctorReport extends Model<InferAttributes<DoctorReport>, InferCreationAttributes<DoctorReport>> {
  declare id: string;
  /** Set while a look that somebody has asked for is still to come. */
  declare askedAt: Date | null;
  declare startedAt: Date | null;
  declare finishedAt: Date | null;
  declare findings: CreationOptional<string[]>;
  declare findingCount: CreationOptional<number>;

  static define(sequelize: Sequelize): void {
    DoctorReport.init(
      {
        id: key(),
        askedAt: nullable(DATE),
        startedAt: nullable(DATE),
        finishedAt: nullable(DATE),
        findings: defaulting(ARRAY(TEXT), []),
        findingCount: defaulting(INTEGER, 0),
      },
      { sequelize, timestamps: false },
    );
  }
}
