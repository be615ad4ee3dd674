import {
  type CreationOptional,
  type FindOptions,
  type IncludeOptions,
  literal,
  type NonAttribute,
  type Sequelize,
} from 'sequelize';
import type { RulesStatus } from '../domain/access-rules.js';
import type { ShareFeatures } from '../domain/extra-specs.js';
import type { InstanceRef } from '../domain/operations.js';
import type { ShareStatus, TaskState } from '../domain/share-states.js';
import { isRecord, isUuid, type Metadata } from '../domain/values.js';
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
import { query } from './database.js';
import { fromJson } from './json-rows.js';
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
  /** It may have snapshots that are not ours: its storage was taken over, or one was let go. */
  declare adopted: CreationOptional<boolean>;
  /** Its storage may know better than the database, so no job touches it. */
  declare outdated: CreationOptional<boolean>;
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

  get restricted(): NonAttribute<boolean> {
    return this.instance.restriction !== null;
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
        outdated: defaulting(BOOLEAN, false),
        rulesStatus: defaulting(TEXT, 'active'),
        taskState: nullable(TEXT),
        purgeAt: nullable(DATE),
        operationId: nullable(TEXT),
      },
      { sequelize },
    );
  }
}

export function withInstance(columns: Pick<IncludeOptions, 'attributes'> = {}): IncludeOptions[] {
  const joined = { required: true, ...columns };
  return [{ association: 'instance', ...joined, include: [{ association: 'shareType', ...joined }] }];
}

const [shareFrom, instanceFrom, typeFrom] = [
  fromJson(() => Share),
  fromJson(() => ShareInstance),
  fromJson(() => ShareType),
];

/** From what the database's function `whole_share` gives. The instance need not be the active one. */
function build(whole: unknown): [Share, ShareInstance] | [] {
  if (!Array.isArray(whole)) return [];
  return [shareFrom(whole[0]), Object.assign(instanceFrom(whole[1]), { shareType: typeFrom(whole[2]) })];
}

const withItsInstance = ([share, instance]: ReturnType<typeof build>): Share | null =>
  share ? Object.assign(share, { instance }) : null;

/** SQL, because nearly every request and step makes this query, and Sequelize takes longer to write it than PostgreSQL to run it. */
async function lookUp(
  how: 'find_share' | 'find_instance' | 'lock_share',
  id: string,
): Promise<ReturnType<typeof build>> {
  const [row] = isUuid(id) ? await query<{ whole: unknown }>(`SELECT ${how}($1) AS whole`, [id]) : [];
  return build(row?.whole);
}

export const findShare = (id: string): Promise<Share | null> => lookUp('find_share', id).then(withItsInstance);

/** The share's row lock also guards its instances, rules, snapshots and transfer. */
export const lockShare = (id: string): Promise<Share | null> => lookUp('lock_share', id).then(withItsInstance);

/** Any instance, active or not, with its share, its type and its server. */
export async function findInstance(id: string): Promise<ShareInstance | null> {
  const [share, instance] = await lookUp('find_instance', id);
  if (!instance) return null;
  const server = instance.serverId === null ? null : await ShareServer.findByPk(instance.serverId);
  return Object.assign(instance, { share, server });
}

/** As `findAll` with `withInstance`, in less time: Sequelize is slow to take the columns of a join apart. */
export async function findShares(options: FindOptions): Promise<Share[]> {
  const rows: unknown[] = await Share.findAll({
    ...options,
    attributes: [[literal('whole_share("Share", instance, "instance->shareType")'), 'whole']],
    include: withInstance({ attributes: [] }),
    raw: true,
  });
  return rows.filter(isRecord).flatMap(({ whole }) => withItsInstance(build(whole)) ?? []);
}

/** In the order given. Those that are gone are left out. */
export async function lockShares(ids: string[]): Promise<Share[]> {
  const shares: (Share | null)[] = [];
  for (const id of ids) shares.push(await lockShare(id));
  return shares.filter((share) => share !== null);
}
