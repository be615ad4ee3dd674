import type { CreationOptional, NonAttribute, Sequelize } from 'sequelize';
import type { AccessLevel, Grant, RuleState } from '../domain/access-rules.js';
import type { Metadata } from '../domain/values.js';
import { BOOLEAN, defaulting, INTEGER, JSONB, nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';

export class AccessRule extends Resource<AccessRule> {
  declare shareId: string;
  /** Set if the rule is for one of the share's snapshots, not for the share. */
  declare snapshotId: string | null;
  declare accessType: string;
  /** As it was sent: clients compare it as a string. */
  declare accessTo: string;
  declare canonicalTo: string;
  declare accessLevel: AccessLevel;
  declare state: RuleState;
  declare metadata: Metadata;
  /** The data mover's own, for as long as it copies. */
  declare forMover: CreationOptional<boolean>;
  /** Both are set for a user whose password is Shareflow's. That user's rules in one project have the same. */
  declare uid: number | null;
  declare sealedKey: string | null;

  declare hidden?: NonAttribute<boolean>;
  /** Another rule with its password is hidden. */
  declare keyHidden?: NonAttribute<boolean>;

  get user(): NonAttribute<Grant['user']> {
    const { accessType, uid, sealedKey } = this;
    if (accessType !== 'user') return undefined;
    return uid && sealedKey ? { account: { uid, sealedKey } } : {};
  }

  static define(sequelize: Sequelize): void {
    AccessRule.init(
      {
        ...resourceColumns(),
        shareId: UUID,
        snapshotId: nullable(UUID),
        accessType: TEXT,
        accessTo: TEXT,
        canonicalTo: TEXT,
        accessLevel: TEXT,
        state: TEXT,
        metadata: JSONB,
        forMover: defaulting(BOOLEAN, false),
        uid: nullable(INTEGER),
        sealedKey: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
