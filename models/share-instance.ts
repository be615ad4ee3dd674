import type { CreationOptional, NonAttribute, Sequelize } from 'sequelize';
import { Invalid } from '../domain/errors.js';
import { backendOf } from '../domain/hosts.js';
import type { InstanceRef } from '../domain/operations.js';
import type { ShareStatus } from '../domain/share-states.js';
import { BOOLEAN, DATE, defaulting, INTEGER, nullable, Resource, resourceColumns, TEXT, UUID } from './columns.js';
import type { ExportLocation } from './export-location.js';
import type { ShareType } from './share-type.js';
import type { Share } from './share.js';

/** The value of `fence` once all that was written before the fence has reached the destination. */
export const DRAINED = 'drained';

/** One copy of a share's data, in one pool. A migrating share has two, and exactly one is active. */
export class ShareInstance extends Resource<ShareInstance> {
  declare shareId: string;
  declare shareTypeId: string;
  declare active: boolean;
  declare status: ShareStatus;
  declare pool: string | null;
  declare zone: string | null;
  /** The room that placement has set aside for it in its pool. */
  declare claimedGb: CreationOptional<number>;
  /** Its storage has been made and filled. */
  declare provisioned: CreationOptional<boolean>;
  /** Every access rule is applied as read-only. */
  declare readOnly: CreationOptional<boolean>;
  /** While set, it is exported to nobody. Holds the token of the cutover attempt that set it, and then DRAINED. */
  declare fence: string | null;
  declare fencedAt: Date | null;

  declare share: NonAttribute<Share>;
  declare shareType: NonAttribute<ShareType>;
  declare exportLocations?: NonAttribute<ExportLocation[]>;

  get ref(): NonAttribute<InstanceRef> {
    if (this.pool === null) throw new Invalid(`Share ${this.shareId} was never placed on a backend.`);
    return { instanceId: this.id, backend: backendOf(this.pool) };
  }

  static define(sequelize: Sequelize): void {
    ShareInstance.init(
      {
        ...resourceColumns(),
        shareId: UUID,
        shareTypeId: UUID,
        active: BOOLEAN,
        status: TEXT,
        pool: nullable(TEXT),
        zone: nullable(TEXT),
        claimedGb: defaulting(INTEGER, 0),
        provisioned: defaulting(BOOLEAN, false),
        readOnly: defaulting(BOOLEAN, false),
        fence: nullable(TEXT),
        fencedAt: nullable(DATE),
      },
      { sequelize },
    );
  }
}

export function findInstance(id: string): Promise<ShareInstance | null> {
  return ShareInstance.findByPk(id, { include: ['share', 'shareType'] });
}
