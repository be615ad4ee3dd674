// A label is what a volume or a backup says of itself: its rows, as text that fits in a ZFS property or a restic tag.
import Joi from 'joi';
import { deflateSync, inflateSync } from 'node:zlib';
import { type Attributes, type Model, Op } from 'sequelize';
import { StepFailed } from '../../domain/failures.js';
import { MIB } from '../../domain/values.js';
import { AccessRule } from '../../models/access-rule.js';
import type { Backup } from '../../models/backup.js';
import { ExportLocation, firstLocationOf } from '../../models/export-location.js';
import { Project } from '../../models/identity.js';
import { ResourceLock } from '../../models/resource-lock.js';
import { Schedule } from '../../models/schedule.js';
import { GroupSnapshot, ShareGroup } from '../../models/share-group.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareNetwork, Subnet } from '../../models/share-network.js';
import { ShareServer } from '../../models/share-server.js';
import { GroupType, ShareType } from '../../models/share-type.js';
import { Share } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { StoredIdentity } from '../../models/wire-identities.js';

const FORMAT = 'v1';
/** One argument of a command can have 128 KiB. */
const MAX_BACKUP_LABEL_LENGTH = 100_000;
const MAX_CONTENT_BYTES = 256 * MIB;

export type Row<Of extends Model> = Attributes<Of>;

/** Security services stay out, because they have passwords. */
export interface ShareRows {
  share: Row<Share>;
  /** Only with the built-in identity service. */
  projectName?: string;
  instances: Row<ShareInstance>[];
  shareTypes: Row<ShareType>[];
  locations: Row<ExportLocation>[];
  identities: Row<StoredIdentity>[];
  rules: Row<AccessRule>[];
  locks: Row<ResourceLock>[];
  snapshots: Row<Snapshot>[];
  schedules: Row<Schedule>[];
  networks: Row<ShareNetwork>[];
  subnets: Row<Subnet>[];
  servers: Row<ShareServer>[];
  groups: Row<ShareGroup>[];
  groupTypes: Row<GroupType>[];
  groupSnapshots: Row<GroupSnapshot>[];
}

export interface Label extends ShareRows {
  /** In milliseconds. Of two labels of one share, the later is right. */
  writtenAt: number;
  /** What it is the label of: one of the instances, or a backup. */
  volumeId?: string;
  backup?: Row<Backup>;
}

const LISTS = [
  ...['instances', 'shareTypes', 'locations', 'identities', 'rules', 'locks', 'snapshots', 'schedules'],
  ...['networks', 'subnets', 'servers', 'groups', 'groupTypes', 'groupSnapshots'],
];

function labelSchema(): Joi.ObjectSchema<Label> {
  const lists: Joi.SchemaMap = Object.fromEntries(
    LISTS.map((name) => [name, Joi.array().items(Joi.object()).default([])]),
  );
  const share = Joi.object({ id: Joi.string().uuid().required() }).unknown().required();
  const fields: Joi.SchemaMap = { ...lists, share, writtenAt: Joi.number().required() };
  return Joi.object<Label>().keys(fields).unknown();
}

const schema = labelSchema();

export function encodeLabel(label: Label): string {
  return `${FORMAT}.${deflateSync(JSON.stringify(label)).toString('base64url')}`;
}

/** Nothing for one that is torn, or of a later format. */
export function decodeLabel(text: string): Label | undefined {
  const [format, packed = ''] = text.split('.');
  if (format !== FORMAT) return undefined;
  try {
    const json = inflateSync(Buffer.from(packed, 'base64url'), { maxOutputLength: MAX_CONTENT_BYTES }).toString();
    return Joi.attempt(JSON.parse(json), schema);
  } catch {
    return undefined;
  }
}

async function rowsOf<Values>(found: Promise<{ dataValues: Values }[]>): Promise<Values[]> {
  return (await found).map(({ dataValues }) => dataValues);
}

const idsIn = <Key extends string>(rows: Record<Key, string | null>[], key: Key): string[] =>
  rows.flatMap((row) => row[key] ?? []);

type Surroundings = Pick<
  ShareRows,
  'shareTypes' | 'networks' | 'subnets' | 'servers' | 'groups' | 'groupTypes' | 'groupSnapshots'
>;

async function surroundingsOf({ groupId }: Row<Share>, instances: Row<ShareInstance>[]): Promise<Surroundings> {
  const networkIds = idsIn(instances, 'networkId');
  const onNetworks = networkIds.length > 0;
  const groups = groupId ? await rowsOf(ShareGroup.findAll({ where: { id: groupId } })) : [];
  const groupTypes = groupId ? await rowsOf(GroupType.findAll({ where: { id: idsIn(groups, 'groupTypeId') } })) : [];
  return {
    shareTypes: await rowsOf(ShareType.findAll({ where: { id: idsIn(instances, 'shareTypeId') } })),
    networks: onNetworks ? await rowsOf(ShareNetwork.findAll({ where: { id: networkIds } })) : [],
    subnets: onNetworks ? await rowsOf(Subnet.findAll({ where: { networkId: networkIds } })) : [],
    servers: onNetworks ? await rowsOf(ShareServer.findAll({ where: { id: idsIn(instances, 'serverId') } })) : [],
    groups,
    groupTypes,
    groupSnapshots: groupId ? await rowsOf(GroupSnapshot.findAll({ where: { groupId } })) : [],
  };
}

export async function rowsOfShare(shareId: string): Promise<ShareRows> {
  const share = (await Share.findByPk(shareId, { rejectOnEmpty: new StepFailed('cancelled') })).get({ plain: true });
  const instances = await rowsOf(
    ShareInstance.findAll({
      where: { shareId, [Op.or]: [{ active: true }, { replicaState: { [Op.not]: null }, provisioned: true }] },
    }),
  );
  const ids = idsIn(instances, 'id');
  const snapshots = await rowsOf(Snapshot.findAll({ where: { shareId, providerLocation: { [Op.not]: null } } }));
  const exportIds = ids.flatMap((id) => [id, ...snapshots.flatMap((one) => (one.exportPath ? `${id}.${one.id}` : []))]);
  return {
    share,
    projectName: (await Project.findByPk(share.projectId))?.name,
    instances,
    snapshots,
    locations: await rowsOf(ExportLocation.findAll({ where: { instanceId: ids } })),
    identities: await rowsOf(StoredIdentity.findAll({ where: { id: exportIds, retiredAt: null } })),
    rules: await rowsOf(AccessRule.findAll({ where: { shareId, forMover: false } })),
    locks: await rowsOf(ResourceLock.findAll({ where: { shareId } })),
    schedules: await rowsOf(Schedule.findAll({ where: { shareId } })),
    ...(await surroundingsOf(share, instances)),
  };
}

/** The rows that a new share will have once it is available, with its clients mounting it at `path`. */
export async function rowsOfNewShare(instance: ShareInstance): Promise<(path: string) => ShareRows> {
  const share = instance.share.dataValues;
  const instances = [{ ...instance.dataValues, provisioned: true }];
  const surroundings = await surroundingsOf(share, instances);
  const projectName = (await Project.findByPk(share.projectId))?.name;
  const none = { snapshots: [], identities: [], rules: [], locks: [], schedules: [] };
  return (path) => ({
    share,
    projectName,
    instances,
    locations: [firstLocationOf(instance, path).dataValues],
    ...none,
    ...surroundings,
  });
}

/** It has the share as it is now, without what only its storage could have. Metadata gives way if there is too much. */
export async function labelOfBackup(backup: Backup): Promise<string> {
  const rows = await rowsOfShare(backup.shareId);
  const rules = rows.rules.filter(({ snapshotId }) => snapshotId === null);
  const ofStorage = {
    snapshots: [],
    identities: [],
    locations: [],
    servers: [],
    groups: [],
    groupTypes: [],
    groupSnapshots: [],
  };
  const label = { ...rows, ...ofStorage, rules, writtenAt: Date.now(), backup: backup.get({ plain: true }) };
  const whole = encodeLabel(label);
  if (whole.length <= MAX_BACKUP_LABEL_LENGTH) return whole;
  const bare = <One extends object>(row: One): One => ({ ...row, metadata: {} });
  const instances = rows.instances.filter(({ active }) => active).map(bare);
  const least = {
    share: bare(rows.share),
    rules: rules.map(bare),
    subnets: rows.subnets.map(bare),
    instances,
    locks: [],
  };
  return encodeLabel({ ...label, ...least });
}
