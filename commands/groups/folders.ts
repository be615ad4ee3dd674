import { parsePoolName } from '../../domain/hosts.js';
import type { LeftFolder } from '../../domain/jobs/leftovers.js';
import type { GroupPlace } from '../../domain/operations.js';
import { Operation } from '../../models/operation.js';
import { ShareGroup } from '../../models/share-group.js';
import { ShareServer } from '../../models/share-server.js';
import { nestedFolders } from '../shares/folders.js';

export type GroupFolder = Omit<LeftFolder, 'what'>;

export async function pathOfGroup(id: string, serverId: string | null): Promise<LeftFolder['folders']> {
  return nestedFolders(serverId === null ? null : await ShareServer.findByPk(serverId), id);
}

export async function folderAt(id: string, place: GroupPlace): Promise<GroupFolder> {
  const { backend, pool } = parsePoolName(place.pool);
  return { id, backend, pool, folders: await pathOfGroup(id, place.serverId) };
}

/** Whether the group is on the folder's pool, or in a migration that will remove the folder itself if it must go. */
export async function isSpokenFor({ id, backend, pool }: GroupFolder, ownJobId: string): Promise<boolean> {
  // In this order, a migration that ends meanwhile has moved the group by the second read.
  const jobs = await Operation.findAll({ where: { kind: 'migrateGroup', resourceId: id, finishedAt: null } });
  const ends = jobs.flatMap((job) =>
    job.is('migrateGroup') && job.id !== ownJobId ? Object.values(job.input.places) : [],
  );
  const group = await ShareGroup.findByPk(id);
  return [...ends, ...(group?.pool ? [{ pool: group.pool }] : [])]
    .map((place) => parsePoolName(place.pool))
    .some((place) => place.backend === backend && place.pool === pool);
}
