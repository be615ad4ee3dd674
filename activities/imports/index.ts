import { isInternalSnapshot } from '../../domain/backups.js';
import type { Job } from '../../domain/operations.js';
import { convergeExport, unlessMissing } from '../access-rules/exports.js';
import { managementOf } from '../manage/index.js';
import { withReplicationLock } from '../replicas/lock.js';
import { restoreSettings } from '../shares/index.js';
import { step } from '../step.js';
import type { Held, Storage } from '../storage.js';

async function giveBack(held: Held): Promise<void> {
  const { instance, backend, volume } = held;
  await backend.driver.ensureSnapshotsGone(volume, isInternalSnapshot);
  // Its former export is back before ours goes, so that clients never find none.
  await managementOf(held).restoreFormerSettings(volume);
  await (backend.exporter.ensureYielded?.(volume.id) ?? backend.exporter.ensureRetired(volume.id));
  await instance.update({ status: 'unmanage_starting' });
  await managementOf(held).release(volume, await backend.driver.mountOf(volume));
}

export function createImportActivities(storage: Storage) {
  return {
    claimImport: step((job: Job<'importShare'>, instanceId: string, location: string) =>
      storage.forJob(job, instanceId, (held) => managementOf(held).claim(held.volume, location)),
    ),

    unclaimImport: step((instanceId: string) =>
      storage.ifPresent(instanceId, async (held) => {
        if (!held.instance.provisioned) await managementOf(held).release(held.volume);
      }),
    ),

    serveImport: step((instanceId: string) =>
      storage.ifPresent(instanceId, async (held) => {
        // Our export is there before Manila's goes, so that clients never find none.
        await convergeExport(held);
        await managementOf(held).takeOver(held.volume).catch(unlessMissing);
        if (held.instance.active) await restoreSettings(held);
      }),
    ),

    giveBackInstance: step((job: Job<'giveBackShare'>, instanceId: string) =>
      withReplicationLock(storage, job.resourceId, [], () =>
        storage.ifPresent(instanceId, async (held) => {
          if (held.instance.share.operationId === job.id) await giveBack(held);
        }),
      ),
    ),
  };
}
