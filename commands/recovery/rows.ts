// Makes the database say what a label does. The caller counts the projects' quota afresh afterwards.
import { type CreationAttributes, type Model, type ModelStatic, Op } from 'sequelize';
import { systemRequester } from '../../domain/actor.js';
import type { BackupType } from '../../domain/backups.js';
import { Invalid } from '../../domain/errors.js';
import { heldBy } from '../../domain/serving.js';
import type { Site } from '../../domain/site.js';
import { AccessRule } from '../../models/access-rule.js';
import { Backup } from '../../models/backup.js';
import { findByUuid } from '../../models/columns.js';
import { transaction } from '../../models/database.js';
import { ExportLocation } from '../../models/export-location.js';
import { markLabelsDue } from '../../models/labels.js';
import { PrivateDatum } from '../../models/private-data.js';
import { ResourceLock } from '../../models/resource-lock.js';
import { Schedule } from '../../models/schedule.js';
import { ShareInstance } from '../../models/share-instance.js';
import { Share, lockShare } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { Transfer } from '../../models/transfer.js';
import { StoredIdentity } from '../../models/wire-identities.js';
import { queueSync } from '../access-rules/sync.js';
import { forgetStorageOf } from '../disasters/lost-records.js';
import { dismiss, unfinishedAbout } from '../operations/abandon.js';
import { startReplicating } from '../replicas/lifecycle.js';
import { passiveReplicasOf } from '../replicas/load.js';
import type { Label, Row } from './labels.js';
import { type Renaming, recoverSurroundings } from './surroundings.js';

/** What was seen of a share on the backends. */
export interface Sighting {
  /** The names of the active instance's snapshots, if its backend answered. */
  snapshots?: string[];
  /** The passive replicas that are known not to have been active since. */
  followers: string[];
}

/** `upsert` would give a new row the present time. */
async function overwrite<Of extends Model>(model: ModelStatic<Of>, row: CreationAttributes<Of>): Promise<void> {
  await model.bulkCreate([row], { updateOnDuplicate: Object.keys(model.getAttributes()) });
}

/** A job that an older database has as unfinished has long since ended, one way or another. */
async function dismissJobsOf(site: Site, shareId: string): Promise<void> {
  for (const { id } of await unfinishedAbout(`share:${shareId}`)) await dismiss(site, id);
  await Transfer.destroy({ where: { shareId } });
  await Backup.update({ status: 'error', operationId: null }, { where: { shareId, status: ['creating', 'deleting'] } });
}

async function replaceInstances(label: Label, { typeId }: Renaming, { followers }: Sighting): Promise<void> {
  const [shareId, ids] = [label.share.id, label.instances.map(({ id }) => id)];
  const former = await ShareInstance.findAll({ where: { shareId } });
  await PrivateDatum.destroy({ where: { entityId: former.map(({ id }) => id).filter((id) => !ids.includes(id)) } });
  await ShareInstance.destroy({ where: { shareId } });
  for (const row of label.instances) {
    // One that may have been written to is set aside before anything is sent to it.
    const demotion = row.active || followers.includes(row.id) ? row.demotion : 'forced';
    const restriction = demotion === 'forced' ? heldBy(null) : null;
    const replicaState = row.active ? row.replicaState : 'out_of_sync';
    const atRest = { status: 'available', operationId: null, restriction, demotion, replicaState } as const;
    await ShareInstance.create({ ...row, ...atRest, shareTypeId: typeId(row.shareTypeId) });
  }
  await ExportLocation.bulkCreate(label.locations);
  await StoredIdentity.destroy({ where: { id: label.identities.map(({ id }) => id) } });
  await StoredIdentity.bulkCreate(label.identities, { ignoreDuplicates: true });
}

async function replaceAttachments(
  label: Label,
  { projectId }: Renaming,
  { snapshots: present }: Sighting,
): Promise<void> {
  const where = { shareId: label.share.id };
  await AccessRule.destroy({ where });
  await ResourceLock.destroy({ where });
  await Snapshot.destroy({ where });
  await Schedule.destroy({ where: { ...where, id: { [Op.notIn]: label.schedules.map(({ id }) => id) } } });
  for (const row of label.schedules) await overwrite(Schedule, { ...row, dueAt: null });

  const snapshots = label.snapshots.filter(({ providerLocation }) => present?.includes(providerLocation ?? '') ?? true);
  await Snapshot.bulkCreate(
    snapshots.map((row) => ({ ...row, projectId, status: 'available' as const, operationId: null })),
  );
  const rules = label.rules.filter(
    ({ snapshotId }) => snapshotId === null || snapshots.some(({ id }) => id === snapshotId),
  );
  await AccessRule.bulkCreate(rules);
  const locks = label.locks.filter(({ ruleId }) => ruleId === null || rules.some(({ id }) => id === ruleId));
  await ResourceLock.bulkCreate(locks.map((row) => ({ ...row, projectId })));
}

/** It comes back at rest: out of the recycle bin, offered to nobody, and with no job on it. */
async function replaceShare(site: Site, label: Label, sighting: Sighting): Promise<Share> {
  const { id } = label.share;
  await lockShare(id);
  await dismissJobsOf(site, id);
  const renaming = await recoverSurroundings(label);
  const atRest = { operationId: null, purgeAt: null, taskState: null, outdated: false };
  await overwrite(Share, {
    ...label.share,
    ...atRest,
    projectId: renaming.projectId,
    replicaCount: label.instances.length - 1,
  });
  await replaceInstances(label, renaming, sighting);
  await replaceAttachments(label, renaming, sighting);
  const share = await lockShare(id);
  if (!share) throw new Invalid(`The label of share ${id} names no active instance.`);
  return share;
}

export function recoverShare(site: Site, label: Label, sighting: Sighting): Promise<void> {
  return transaction(async () => {
    const [share, requester] = [await replaceShare(site, label, sighting), systemRequester(site)];
    for (const replica of await passiveReplicasOf(share.id))
      await startReplicating(requester, Object.assign(replica, { share }));
    await queueSync(requester, share, { admission: 'inherited' });
    await markLabelsDue(label.instances.map(({ id }) => id));
  });
}

/** For a share that only a backup tells of. It can be rebuilt from that. */
export function recoverLostShare(site: Site, label: Label): Promise<void> {
  const instances = label.instances.filter(({ active }) => active).map((row) => ({ ...row, serverId: null }));
  const alone = { ...label, share: { ...label.share, groupId: null }, instances };
  return transaction(async () => forgetStorageOf(site, await replaceShare(site, alone, { followers: [] })));
}

/** For a share that the database has, and its backend has not. */
export function markShareGone(site: Site, shareId: string): Promise<void> {
  return transaction(async () => {
    const share = await lockShare(shareId);
    if (!share) return;
    await dismissJobsOf(site, shareId);
    await ShareInstance.destroy({ where: { shareId, active: false } });
    await share.update({ operationId: null, purgeAt: null, replicaCount: 0, outdated: false });
    await forgetStorageOf(site, share);
  });
}

export function recoverBackup(label: Label, row: Row<Backup>, type: BackupType): Promise<void> {
  return transaction(async () => {
    const { projectId, typeId } = await recoverSurroundings({ ...label, networks: [], subnets: [] });
    const scheduleId = (await findByUuid(Schedule, row.scheduleId ?? ''))?.id ?? null;
    const stored = { status: 'available', progress: 100, completedAt: row.createdAt, operationId: null } as const;
    await overwrite(Backup, { ...row, ...stored, type, projectId, scheduleId, shareTypeId: typeId(row.shareTypeId) });
  });
}
