// `doctor --recover`: brings back what the storage and the backup stores know, and the database does not.
import { Op } from 'sequelize';
import { type Sighted, labelsOn } from '../../activities/services/labels.js';
import { leftoverIds } from '../../commands/clean-up/leftovers.js';
import { recountAll } from '../../commands/quotas/ledger.js';
import { type Label, decodeLabel } from '../../commands/recovery/labels.js';
import { markShareGone, recoverBackup, recoverLostShare, recoverShare } from '../../commands/recovery/rows.js';
import { ensureShares, isWrittenOff } from '../../commands/services/services.js';
import { systemRequester } from '../../domain/actor.js';
import type { BackupType } from '../../domain/backups.js';
import { backendOf } from '../../domain/hosts.js';
import type { Site } from '../../domain/site.js';
import { groupBy } from '../../domain/values.js';
import type { BackupDriver } from '../../drivers/backup/backup-driver.js';
import type { Backend, FoundLabel, StoredVolume } from '../../drivers/share-driver.js';
import { Backup } from '../../models/backup.js';
import { transaction } from '../../models/database.js';
import { stampLabel } from '../../models/labels.js';
import { ShareInstance } from '../../models/share-instance.js';
import { Share } from '../../models/share.js';
import type { Drivers } from '../backends.js';
import { unchecked } from './findings.js';

interface Recovery {
  /** Completes "It will". */
  text: string;
  apply: () => Promise<unknown>;
}

interface Survey {
  labels: Sighted[];
  volumes: Map<string, StoredVolume>;
  /** The backends that answered. */
  reached: string[];
  problems: string[];
}

async function survey(backends: Backend[]): Promise<Survey> {
  const found: Survey = { labels: [], volumes: new Map(), reached: [], problems: [] };
  const look = async (backend: Backend): Promise<void> => {
    if (await isWrittenOff(backend.name)) return;
    const [labels, volumes] = await Promise.all([labelsOn(backend), backend.driver.inventory()]);
    found.labels.push(...labels);
    for (const volume of volumes) found.volumes.set(volume.id, volume);
    found.reached.push(backend.name);
  };
  const problems = backends.map((backend) => look(backend).then(() => [], unchecked(`backend ${backend.name}`)));
  found.problems = (await Promise.all(problems)).flat();
  return found;
}

/** Lets the jobs go on of the shares that the storage has as the database does. */
async function clearCurrent({ labels, volumes, reached }: Survey): Promise<void> {
  const withNews = new Set(labels.filter(({ isNews }) => isNews).map(({ content }) => content.share.id));
  const instances = await ShareInstance.findAll({
    include: [{ association: 'share', where: { outdated: true }, attributes: [] }],
  });
  const isAsRecorded = ({ id, pool, provisioned }: ShareInstance): boolean =>
    pool === null || (reached.includes(backendOf(pool)) && (!provisioned || volumes.has(id)));
  const id = [...groupBy(instances, ({ shareId }) => shareId)]
    .filter(([shareId, own]) => !withNews.has(shareId) && own.every(isAsRecorded))
    .map(([shareId]) => shareId);
  await Share.update({ outdated: false }, { where: { id }, silent: true });
}

export async function clearCurrentShares(backends: Backend[]): Promise<void> {
  await clearCurrent(await survey(backends));
}

const describe = ({ share, projectName, shareTypes, rules, snapshots, instances }: Label): string =>
  `share ${share.id} (${JSON.stringify(share.name)}, ${share.size} GiB, type ${JSON.stringify(shareTypes[0]?.name)}, ` +
  `project ${JSON.stringify(projectName ?? share.projectId)}; rules: ${rules.length}, snapshots: ${snapshots.length}, replicas: ${instances.length - 1})`;

async function planShare(site: Site, own: Sighted[], { volumes, reached }: Survey): Promise<Recovery[]> {
  const [latest] = own.toSorted((one, other) => other.content.writtenAt - one.content.writtenAt);
  if (!latest || !own.some(({ isNews }) => isNews)) return [];
  const { content } = latest;
  const acknowledge = async (): Promise<void> => {
    for (const {
      id,
      content: { writtenAt },
    } of own)
      await stampLabel(id, writtenAt);
  };
  const active = content.instances.find((instance) => instance.active);
  const isGone = !volumes.has(active?.id ?? '') && reached.includes(backendOf(active?.pool ?? ''));
  // What has news is then only what is left of an earlier instance.
  if (!latest.isNews || (isGone && content.instances.length === 1))
    return [{ text: `disregard what is left of an earlier copy of share ${content.share.id}`, apply: acknowledge }];
  const sighting = {
    snapshots: volumes.get(active?.id ?? '')?.snapshots.map(({ name }) => name),
    followers: own.flatMap(({ id, content: { instances } }) =>
      instances.some((one) => one.id === id && !one.active) ? id : [],
    ),
  };
  const apply = (): Promise<void> =>
    transaction(async () => {
      await recoverShare(site, content, sighting);
      for (const one of own) if (content.instances.some(({ id }) => id === one.id)) await one.adopt();
      await acknowledge();
    });
  const verb = (await Share.findByPk(content.share.id)) ? 'bring up to date' : 'bring back';
  return [{ text: `${verb} ${describe(content)}`, apply }];
}

/** Those that have no label anywhere, though their backend answers. */
async function planGoneShares(site: Site, { labels, volumes, reached }: Survey, before: Date): Promise<Recovery[]> {
  const labelled = new Set(labels.map(({ content }) => content.share.id));
  const where = { active: true, provisioned: true, updatedAt: { [Op.lt]: before } };
  return (await ShareInstance.findAll({ where, include: ['share'] }))
    .filter(({ id, ref, shareId }) => reached.includes(ref.backend) && !volumes.has(id) && !labelled.has(shareId))
    .filter(({ share }) => share.outdated || share.operationId === null)
    .map(({ shareId }) => ({
      text: `put share ${shareId} in error, because its backend no longer has it`,
      apply: () => markShareGone(site, shareId),
    }));
}

interface StoredBackup extends FoundLabel {
  content: Label;
  type: BackupType;
}

async function unknownBackupsIn(driver: BackupDriver): Promise<StoredBackup[]> {
  const [found, leaving] = [await driver.labels(), await leftoverIds()];
  const recorded = await Backup.findAll({ where: { type: driver.type } });
  const underWay = await Share.findAll({ where: { outdated: true }, attributes: ['id'] });
  const isKnown = ({ completedAt, shareId }: Backup): boolean =>
    completedAt !== null || !underWay.some(({ id }) => id === shareId);
  const known = new Set([...leaving, ...recorded.filter(isKnown).map(({ id }) => id)]);
  return found.flatMap((one) => {
    const content = known.has(one.id) ? undefined : decodeLabel(one.label);
    return content?.backup?.id === one.id ? { ...one, content, type: driver.type } : [];
  });
}

/** A share that its backend no longer has was deleted. One whose backend is away may be lost, and can then be rebuilt. */
async function planBackups(site: Site, backups: StoredBackup[], { labels, reached }: Survey): Promise<Recovery[]> {
  const plan: Recovery[] = [];
  const seen = new Set(labels.map(({ content }) => content.share.id));
  for (const { id, content, type, adopt } of backups.toSorted(
    (one, other) => other.content.writtenAt - one.content.writtenAt,
  )) {
    const { share, instances, backup } = content;
    const isAway = !reached.includes(backendOf(instances.find(({ active }) => active)?.pool ?? ''));
    if (isAway && !seen.has(share.id) && !(await Share.findByPk(share.id)))
      plan.push({
        text: `bring back, without its storage, ${describe(content)}`,
        apply: () => recoverLostShare(site, content),
      });
    seen.add(share.id);
    const text = `bring back the ${type} backup ${id} of share ${share.id}`;
    if (backup) plan.push({ text, apply: () => transaction(() => recoverBackup(content, backup, type).then(adopt)) });
  }
  return plan;
}

export interface RecoveryPlan {
  steps: Recovery[];
  /** What did not answer. */
  problems: string[];
  /** To be called after the steps. */
  finish: () => Promise<void>;
}

export async function planRecovery(site: Site, { backends, backupDrivers }: Drivers): Promise<RecoveryPlan> {
  const startedAt = new Date();
  const found = await survey([...backends.values()]);
  const [steps, problems, backups]: [Recovery[], string[], StoredBackup[]] = [[], [...found.problems], []];
  for (const own of groupBy(found.labels, ({ content }) => content.share.id).values())
    steps.push(...(await planShare(site, own, found)));
  steps.push(...(await planGoneShares(site, found, startedAt)));
  for (const driver of backupDrivers.values()) {
    const looked = unknownBackupsIn(driver).then((unknown) => void backups.push(...unknown));
    problems.push(...(await looked.then(() => [], unchecked(`${driver.type} backups`))));
  }
  steps.push(...(await planBackups(site, backups, found)));

  async function finish(): Promise<void> {
    // Nothing more can be learnt of the others. A backend that answers later has its labels compared then.
    await Share.update({ outdated: false }, { where: { outdated: true }, silent: true });
    await recountAll();
    for (const backend of found.reached) await ensureShares(systemRequester(site), backend);
  }
  return { steps, problems, finish };
}
