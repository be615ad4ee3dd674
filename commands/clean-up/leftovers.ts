import { Op } from 'sequelize';
import { parsePoolName } from '../../domain/hosts.js';
import { idsOf } from '../../domain/jobs/answers.js';
import type { Leftover, LeftoverRef, LeftVolume } from '../../domain/jobs/leftovers.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { Backup } from '../../models/backup.js';
import { transaction } from '../../models/database.js';
import { Operation } from '../../models/operation.js';
import { findInstance } from '../../models/share.js';
import { Snapshot } from '../../models/snapshot.js';
import { folderAt } from '../groups/folders.js';
import { requesterOf, startOperation, type Subject } from '../operations/lifecycle.js';
import { lockOperation } from '../operations/ownership.js';
import { digestOf } from '../secrets.js';
import { isWrittenOff } from '../services/services.js';
import { foldersOf } from '../shares/folders.js';

interface Left {
  subject: Pick<Subject, 'id' | 'resourceType'>;
  leftover: Leftover;
}

async function volumeOf(instanceId: string, scratchId?: string): Promise<Left[]> {
  const instance = await findInstance(instanceId);
  if (!instance?.pool || (await isWrittenOff(instance.ref.backend))) return [];
  const { shareId, serverId } = instance;
  const exportable = scratchId ? [] : await Snapshot.findAll({ where: { shareId, exportPath: { [Op.not]: null } } });
  const leftover: LeftVolume = {
    what: 'volume',
    backend: instance.ref.backend,
    id: scratchId ?? instanceId,
    pool: parsePoolName(instance.pool).pool,
    folders: foldersOf(instance),
    serverId,
    snapshots: exportable.flatMap(({ id, providerLocation: name }) => (name === null ? [] : { id, name })),
  };
  return [{ subject: { id: shareId }, leftover }];
}

async function folderOf(operation: Operation, end: 'source' | 'destination'): Promise<Left[]> {
  if (!operation.is('migrateGroup')) return [];
  const folder = await folderAt(operation.resourceId, operation.input.places[end]);
  if (await isWrittenOff(folder.backend)) return [];
  return [{ subject: { id: folder.id, resourceType: 'group' }, leftover: { what: 'folder', ...folder } }];
}

async function describe(operation: Operation, ref: LeftoverRef): Promise<Left[]> {
  if (ref === 'shares')
    return idsOf('share', operation.concerns).map((id) => ({ subject: { id }, leftover: { what: 'share', id } }));
  if (ref !== 'backup')
    return 'folderAt' in ref ? folderOf(operation, ref.folderAt) : volumeOf(ref.instanceId, ref.scratchId);
  const backup = await Backup.findByPk(operation.resourceId);
  if (!backup) return [];
  const { id, shareId, type } = backup;
  return [{ subject: { id: shareId }, leftover: { what: 'backup', id, shareId, type } }];
}

/** Starts a job for each leftover, once. They begin when this job has ended, and are the operator's, not the tenant's. */
export function leaveBehind(site: Site, job: Job, refs: LeftoverRef[]): Promise<void> {
  return transaction(async () => {
    const operation = await lockOperation(job.id);
    for (const ref of refs) {
      for (const { subject, leftover } of await describe(operation, ref)) {
        const id = `clean-up-${leftover.what}-${leftover.id}-${digestOf(job.id).slice(0, 8)}`;
        if (await Operation.findByPk(id)) continue;
        const options = { id, parentId: job.id, after: [job.id] };
        await startOperation(
          requesterOf(operation, site),
          'cleanUp',
          { ...subject, projectId: null },
          leftover,
          options,
        );
      }
    }
  });
}

/** The ids of the volumes, shares, groups and backups that are yet to be cleaned up. */
export async function leftoverIds(): Promise<string[]> {
  const operations = await Operation.findAll({ where: { kind: 'cleanUp', finishedAt: null } });
  return operations.flatMap((operation) => (operation.is('cleanUp') ? operation.input.id : []));
}
