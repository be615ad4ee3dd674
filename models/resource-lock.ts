import type { Sequelize } from 'sequelize';
import { nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';

export type LockAction = 'delete' | 'show';

/** Keeps a share or an access rule from being deleted, or a rule's address from being shown. */
export class ResourceLock extends Resource<ResourceLock> {
  declare projectId: string;
  declare userId: string;
  /** In which role it was placed. Only the same or a higher one can lift it. */
  declare context: 'user' | 'service' | 'admin';
  declare shareId: string;
  /** Set if it locks one of the share's rules, not the share. */
  declare ruleId: string | null;
  declare action: LockAction;
  declare reason: string | null;

  static define(sequelize: Sequelize): void {
    ResourceLock.init(
      {
        ...resourceColumns(),
        projectId: TEXT,
        userId: TEXT,
        context: TEXT,
        shareId: UUID,
        ruleId: nullable(UUID),
        action: TEXT,
        reason: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
