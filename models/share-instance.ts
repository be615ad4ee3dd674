import { type CreationOptional, DataTypes, type NonAttribute, type Sequelize } from 'sequelize';
import { Invalid } from '../domain/errors.js';
import type { Failure } from '../domain/failures.js';
import { backendOf } from '../domain/hosts.js';
import type { InstanceRef } from '../domain/operations.js';
import type { Demotion } from '../domain/replication.js';
import { type Restriction, type Serving, servingOf } from '../domain/serving.js';
import type { ReplicaState, ShareStatus } from '../domain/share-states.js';
import type { Metadata } from '../domain/values.js';
import {
  BOOLEAN,
  DATE,
  defaulting,
  INTEGER,
  JSONB,
  nullable,
  Resource,
  resourceColumns,
  TEXT,
  UUID,
} from './columns.js';
import type { ExportLocation } from './export-location.js';
import { ShareServer } from './share-server.js';
import type { ShareType } from './share-type.js';
import type { Share } from './share.js';

/** One copy of a share's data, in one pool: the active one, a passive replica, or a migration's destination. */
export class ShareInstance extends Resource<ShareInstance> {
  declare shareId: string;
  declare shareTypeId: string;
  declare active: boolean;
  declare status: ShareStatus;
  declare pool: string | null;
  declare zone: string | null;
  declare networkId: string | null;
  declare serverId: string | null;
  /** The room that placement has set aside for it in its pool. */
  declare claimedGb: CreationOptional<number>;
  /** What it took of its pool, with its snapshots, when that was last measured. */
  declare usedBytes: number | null;
  /** The part of that which counts against its size. */
  declare fileBytes: number | null;
  /** Its storage has been made and filled. */
  declare provisioned: CreationOptional<boolean>;
  declare restriction: Restriction | null;
  /** The end of the path that clients mount. A migration hands it on, so within one NFS server the path stays. */
  declare exportName: string;
  declare replicaState: ReplicaState | null;
  /** A passive replica has all that was written before this. */
  declare lastSyncedAt: Date | null;
  /** Why its latest sync failed. */
  declare syncFailure: Failure | null;
  /** A failover took the active role from it, and a failback returns that. */
  declare failedOver: CreationOptional<boolean>;
  /** Set on a former active replica, until its first sync has dealt with that. */
  declare demotion: Demotion | null;
  declare metadata: CreationOptional<Metadata>;
  /** The one operation that may change a passive replica's state. */
  declare operationId: string | null;

  declare share: NonAttribute<Share>;
  declare shareType: NonAttribute<ShareType>;
  declare server?: NonAttribute<ShareServer | null>;
  declare exportLocations?: NonAttribute<ExportLocation[]>;

  get projectId(): NonAttribute<string> {
    return this.share.projectId;
  }

  get isPassiveReplica(): NonAttribute<boolean> {
    return !this.active && this.replicaState !== null;
  }

  get serving(): NonAttribute<Serving> {
    return servingOf(this, this.operationId ?? this.share.operationId);
  }

  get rulesAreReadOnly(): NonAttribute<boolean> {
    return this.isPassiveReplica || this.restriction?.mode === 'read-only';
  }

  /** Clients act as soon as a replica shows as active, so one that is being promoted shows so only at the end. */
  get shownState(): NonAttribute<ReplicaState | null> {
    return this.active && this.status === 'replication_change' && this.lastSyncedAt !== null
      ? 'in_sync'
      : this.replicaState;
  }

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
        networkId: nullable(UUID),
        serverId: nullable(UUID),
        claimedGb: defaulting(INTEGER, 0),
        usedBytes: nullable(DataTypes.DOUBLE),
        fileBytes: nullable(DataTypes.DOUBLE),
        provisioned: defaulting(BOOLEAN, false),
        restriction: nullable(JSONB),
        exportName: TEXT,
        replicaState: nullable(TEXT),
        lastSyncedAt: nullable(DATE),
        syncFailure: nullable(JSONB),
        failedOver: defaulting(BOOLEAN, false),
        demotion: nullable(TEXT),
        metadata: defaulting(JSONB, {}),
        operationId: nullable(TEXT),
      },
      { sequelize },
    );
  }
}
