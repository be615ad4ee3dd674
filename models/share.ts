import type { CreationOptional, IncludeOptions, NonAttribute, Sequelize } from 'sequelize';
import type { RulesStatus } from '../domain/access-rules.js';
import type { ShareFeatures } from '../domain/extra-specs.js';
import type { InstanceRef } from '../domain/operations.js';
import type { ShareStatus, TaskState } from '../domain/share-states.js';
import { isUuid, type Metadata, once } from '../domain/values.js';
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
import { execute, query } from './database.js';
import type { FlatListing } from './listing.js';
import { type Flat, Part } from './rows.js';
import { ShareInstance } from './share-instance.js';
import { ShareServer } from './share-server.js';
import { ShareType } from './share-type.js';

/** What a tenant owns. Where its data lives, and in which status, is told by its active instance. */
export class Share extends Resource<Share> {
  declare projectId: string;
  declare userId: string;
  declare name: string | null;
  declare description: string | null;
  declare size: number;
  declare protocol: string;
  declare isPublic: boolean;
  declare metadata: Metadata;
  declare features: ShareFeatures;
  declare snapshotId: string | null;
  /** Its snapshot is a member of a group snapshot. */
  declare fromGroupSnapshot: CreationOptional<boolean>;
  declare backupId: string | null;
  declare groupId: string | null;
  /** Its passive replicas. */
  declare replicaCount: CreationOptional<number>;
  /** Its storage was taken over, and so may have snapshots that are not ours. */
  declare adopted: CreationOptional<boolean>;
  declare rulesStatus: CreationOptional<RulesStatus>;
  declare taskState: TaskState | null;
  /** Set while the share is in the recycle bin. */
  declare purgeAt: Date | null;
  /** The one operation that may change the share's state. */
  declare operationId: string | null;

  declare instance: NonAttribute<ShareInstance>;

  get status(): NonAttribute<ShareStatus> {
    return this.instance.status;
  }

  get ref(): NonAttribute<InstanceRef> {
    return { ...this.instance.ref, replicated: this.replicaCount > 0 };
  }

  get fenced(): NonAttribute<boolean> {
    return this.instance.fence !== null;
  }

  get inRecycleBin(): NonAttribute<boolean> {
    return this.purgeAt !== null;
  }

  static define(sequelize: Sequelize): void {
    Share.init(
      {
        ...resourceColumns(),
        projectId: TEXT,
        userId: TEXT,
        name: nullable(TEXT),
        description: nullable(TEXT),
        size: INTEGER,
        protocol: TEXT,
        isPublic: BOOLEAN,
        metadata: JSONB,
        features: JSONB,
        snapshotId: nullable(UUID),
        fromGroupSnapshot: defaulting(BOOLEAN, false),
        backupId: nullable(UUID),
        groupId: nullable(UUID),
        replicaCount: defaulting(INTEGER, 0),
        adopted: defaulting(BOOLEAN, false),
        rulesStatus: defaulting(TEXT, 'active'),
        taskState: nullable(TEXT),
        purgeAt: nullable(DATE),
        operationId: nullable(TEXT),
      },
      { sequelize },
    );
  }
}

export function withInstance(): IncludeOptions {
  return { association: 'instance', required: true, include: [{ association: 'shareType', required: true }] };
}

const [SHARE, INSTANCE, TYPE] = [
  new Part(Share),
  new Part(ShareInstance, 'instance.'),
  new Part(ShareType, 'instance.shareType.'),
];

function shareOf(flat: Flat): Share {
  const share = SHARE.build(flat);
  share.instance = INSTANCE.build(flat);
  share.instance.shareType = TYPE.build(flat);
  return share;
}

const LISTED = once(() =>
  [SHARE.columnsOf('Share'), INSTANCE.columnsOf('instance'), TYPE.columnsOf('instance->shareType')].join(', '),
);

/** For `findPage`: shares with their instance and type, at a fraction of the cost of `withInstance`. */
export function flatShares(): FlatListing<Share> {
  const type = { association: 'shareType', required: true, attributes: [] };
  return {
    include: [{ association: 'instance', required: true, attributes: [], include: [type] }],
    flat: { columns: LISTED(), build: shareOf },
  };
}

const FIND_SHARE = once(
  () => `SELECT ${SHARE.columns()}, ${INSTANCE.columns()}, ${TYPE.columns()} FROM shares
    JOIN share_instances ON share_id = shares.id AND active JOIN share_types ON share_types.id = share_type_id
    WHERE shares.id = $1`,
);

export async function findShare(id: string): Promise<Share | null> {
  const [flat] = isUuid(id) ? await query<Flat>(FIND_SHARE(), [id]) : [];
  return flat ? shareOf(flat) : null;
}

const SERVER = new Part(ShareServer, 'server.');
const FIND_INSTANCE = once(
  () => `SELECT ${SHARE.columns()}, ${INSTANCE.columns()}, ${TYPE.columns()}, ${SERVER.columns()} FROM share_instances
    JOIN shares ON shares.id = share_id JOIN share_types ON share_types.id = share_type_id
    LEFT JOIN share_servers ON share_servers.id = server_id WHERE share_instances.id = $1`,
);

/** Any instance, active or not, with its share, its type and its server. */
export async function findInstance(id: string): Promise<ShareInstance | null> {
  const [flat] = await query<Flat>(FIND_INSTANCE(), [id]);
  if (!flat) return null;
  const instance = INSTANCE.build(flat);
  const server = instance.serverId === null ? null : SERVER.build(flat);
  return Object.assign(instance, { share: SHARE.build(flat), shareType: TYPE.build(flat), server });
}

/** The share's row lock also guards its instances, rules, snapshots and transfer. */
export async function lockShare(id: string): Promise<Share | null> {
  // A query of its own, because rows joined to a lock that had to wait are read as they were before the wait.
  if (isUuid(id)) await execute('SELECT FROM shares WHERE id = $1 FOR NO KEY UPDATE', [id]);
  return findShare(id);
}
