import { mayWorkOn } from '../../commands/operations/admission.js';
import { isCheckpoint } from '../../domain/backups.js';
import type { LeftFolder, Leftover, LeftVolume } from '../../domain/jobs/leftovers.js';
import type { Job } from '../../domain/operations.js';
import type { Place } from '../../drivers/backup/backup-driver.js';
import { unmountShare } from '../../drivers/mover/mounts.js';
import { Backup } from '../../models/backup.js';
import { Operation } from '../../models/operation.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareServer } from '../../models/share-server.js';
import { Snapshot } from '../../models/snapshot.js';
import { retireExport, retireView, serveMounted } from '../access-rules/clients.js';
import { convergeExport } from '../access-rules/exports.js';
import { stepSignal } from '../attempts.js';
import { pruneBackupBases } from '../backups/bases.js';
import { tidyAfterFiles } from '../files/index.js';
import { removeUnusedFolder } from '../groups/folders.js';
import { outwaitOrphanedSync } from '../replicas/lock.js';
import { forgetSpentMirrors } from '../replicas/sync.js';
import { restoreSettings } from '../shares/index.js';
import { isNameOf } from '../snapshots/index.js';
import { step } from '../step.js';
import { exportersOf, Storage, type Stored, throughServer } from '../storage.js';

type CleanUp = Job<'cleanUp'>;

/** Those that a failed attempt to take a snapshot may have left. */
async function untakenSnapshots({ instance, backend }: Stored): Promise<(name: string) => boolean> {
  const untaken = await Snapshot.findAll({
    where: { shareId: instance.shareId, providerLocation: null, operationId: null },
  });
  return (name) => untaken.some((snapshot) => isNameOf(backend, snapshot)(name));
}

export function createCleanUpActivities(storage: Storage) {
  async function dismissMoverFrom({ backend, volume }: Place): Promise<void> {
    if (!backend.mover.direct) await unmountShare(storage.mover, backend.mover, volume.id);
  }

  async function placeOf({ backend: name, id, pool, folders, serverId }: LeftVolume): Promise<Place> {
    const server = serverId === null ? null : await ShareServer.findByPk(serverId);
    const volume = { id, pool, folders, projectId: '', sizeGb: Infinity, specs: {} };
    return { backend: throughServer(storage.backend(name), server), volume };
  }

  return {
    destroyLeftVolume: step((job: CleanUp, left: LeftVolume) =>
      storage.holding(`instance ${left.id}`, async () => {
        await storage.requireLive(job);
        // Storage that has reached its users goes only by their own request.
        if ((await ShareInstance.findByPk(left.id))?.provisioned) return;
        const place = await placeOf(left);
        await dismissMoverFrom(place);
        for (const exporter of exportersOf(place.backend)) {
          const served = { ...place, backend: { ...place.backend, exporter } };
          for (const snapshot of left.snapshots) await retireView(served, snapshot);
          await retireExport(served);
        }
        await place.backend.driver.ensureVolumeGone(place.volume);
        // It may be all that has kept the folder of a group that has moved, or gone.
        const group = left.folders.find(({ kind }) => kind === 'group');
        if (group) await removeUnusedFolder(storage, job, { ...left, id: group.id });
      }),
    ),

    destroyLeftFolder: step(async (job: CleanUp, left: LeftFolder) => {
      await storage.requireLive(job);
      await removeUnusedFolder(storage, job, left);
    }),

    destroyLeftBackup: step((job: CleanUp, { id, shareId, type }: Extract<Leftover, { what: 'backup' }>) =>
      storage.holding(`backups of ${shareId}`, async () => {
        await storage.requireLive(job);
        if (!(await Backup.findByPk(id))?.completedAt)
          await storage.backupDriver(type).ensureGone(id, { isWhole: false });
      }),
    ),

    /** Returns false while another job is in the way. One that starts later needs the instance's lock for its first step. */
    tidyShare: step(async (job: CleanUp, instanceId: string) => {
      const parent = await Operation.findByPk((await Operation.findByPk(job.id))?.parentId ?? '');
      if (parent?.is('restoreFiles')) await tidyAfterFiles(storage, instanceId, parent.input, stepSignal());
      await outwaitOrphanedSync(storage, job.resourceId);
      const tidied = await storage.ifPresent(instanceId, async (held) => {
        const { instance, backend, volume } = held;
        await storage.requireLive(job);
        if (!instance.active || !(await mayWorkOn(instance.shareId, 'cleanUp'))) return false;
        await (instance.provisioned && !instance.restriction ? serveMounted : convergeExport)(held);
        await restoreSettings(held);
        await dismissMoverFrom(held);
        const isUntaken = await untakenSnapshots(held);
        await backend.driver.ensureSnapshotsGone(volume, (name) => isCheckpoint(name) || isUntaken(name));
        await pruneBackupBases(storage, held);
        await forgetSpentMirrors(held);
        return true;
      });
      return tidied ?? false;
    }),
  };
}
