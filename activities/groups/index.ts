import { folderAt, pathOfGroup } from '../../commands/groups/folders.js';
import { membersOf } from '../../commands/groups/load.js';
import type { Job } from '../../domain/operations.js';
import { ShareGroup } from '../../models/share-group.js';
import { isNameOf, nameToTake } from '../snapshots/index.js';
import { step } from '../step.js';
import { Storage, type Stored } from '../storage.js';
import { removeUnusedFolder } from './folders.js';

export function createGroupActivities(storage: Storage) {
  async function membersWithVolumes(groupSnapshotId: string): Promise<Stored[]> {
    return Promise.all((await membersOf(groupSnapshotId)).map(({ shareId }) => storage.activeOf(shareId)));
  }

  return {
    /** Returns the name that the snapshot has on every member. */
    takeGroupSnapshot: step((job: Job<'createGroupSnapshot'>) =>
      storage.exclusiveTo(job, async () => {
        await storage.requireLive(job);
        const backend = storage.backend(job.input.backend);
        const members = await membersWithVolumes(job.resourceId);
        const name = await nameToTake(job, backend, members);
        await backend.driver.ensureSnapshotOfAll(
          members.map(({ volume }) => volume),
          name,
        );
        return name;
      }),
    ),

    /** As an undo, it spares members that have reached their users. */
    destroyGroupSnapshot: step((job: Job<'createGroupSnapshot' | 'deleteGroupSnapshot'>) =>
      storage.exclusiveTo(job, async () => {
        for (const member of await membersOf(job.resourceId)) {
          if (member.operationId !== job.id) continue;
          const { backend, volume } = await storage.activeOf(member.shareId);
          await backend.driver.ensureSnapshotsGone(volume, isNameOf(backend, member));
        }
      }),
    ),

    removeGroupStorage: step(async (job: Job<'deleteGroup'>, backend: string) => {
      const group = await ShareGroup.findByPk(job.resourceId);
      if (group?.operationId === job.id)
        await storage.backend(backend).driver.folders?.ensureGone(await pathOfGroup(group.id, group.serverId));
    }),

    /** For the side of a migration that has lost. */
    removeGroupFolder: step(async (job: Job<'migrateGroup'>, end: 'source' | 'destination') =>
      removeUnusedFolder(storage, job, await folderAt(job.resourceId, job.input.places[end])),
    ),
  };
}
