import type { CreationOptional, NonAttribute, Sequelize } from 'sequelize';
import { DataTypes } from 'sequelize';
import { defaulting, nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';

/** Data on a backend that is no share's any more, and that only an administrator's request destroys. */
export class SetAside extends Resource<SetAside> {
  declare backend: string;
  declare location: string;
  /** `unsent` has writes that a promotion went on without. `written_off` was found on a backend that came back. */
  declare reason: 'unsent' | 'written_off';
  declare formerShareId: string | null;
  declare usedBytes: number | null;
  declare status: CreationOptional<'available' | 'deleting' | 'error_deleting'>;
  declare operationId: string | null;

  /** It counts against no project. */
  get projectId(): NonAttribute<string | null> {
    return null;
  }

  static define(sequelize: Sequelize): void {
    SetAside.init(
      {
        ...resourceColumns(),
        backend: TEXT,
        location: TEXT,
        reason: TEXT,
        formerShareId: nullable(UUID),
        usedBytes: nullable(DataTypes.DOUBLE),
        status: defaulting(TEXT, 'available'),
        operationId: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
