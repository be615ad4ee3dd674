import type { Sequelize } from 'sequelize';
import { DATE, nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';

/** An open offer of a share. The row goes when the offer is accepted, withdrawn or expired. */
export class Transfer extends Resource<Transfer> {
  declare shareId: string;
  declare name: string | null;
  declare projectId: string;
  /** Set while an accept is under way. */
  declare destinationProjectId: string | null;
  declare keyHash: string;
  declare expiresAt: Date;

  static define(sequelize: Sequelize): void {
    Transfer.init(
      {
        ...resourceColumns(),
        shareId: UUID,
        name: nullable(TEXT),
        projectId: TEXT,
        destinationProjectId: nullable(TEXT),
        keyHash: TEXT,
        expiresAt: DATE,
      },
      { sequelize },
    );
  }
}
