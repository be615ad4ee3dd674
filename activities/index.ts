import { ApplicationFailure } from '@temporalio/common';
import { createAccessRuleActivities } from './access-rules/index.js';
import { createBackupActivities } from './backups/index.js';
import { createRestoreActivities } from './backups/restore.js';
import { createCleanUpActivities } from './clean-up/index.js';
import { createFileActivities } from './files/index.js';
import { createGroupActivities } from './groups/index.js';
import { createImportActivities } from './imports/index.js';
import { createManageActivities } from './manage/index.js';
import { createMigrationActivities } from './migration/index.js';
import { createReplicaActivities } from './replicas/index.js';
import { createPromotionActivities } from './replicas/promotion.js';
import { createServerActivities } from './servers/index.js';
import { createServiceActivities } from './services/index.js';
import { createShareActivities } from './shares/index.js';
import { createSnapshotActivities } from './snapshots/index.js';
import type { Storage } from './storage.js';

/** The steps that touch storage. They run on the task queue of a backend. */
export function createBackendActivities(storage: Storage) {
  return {
    ...createShareActivities(storage),
    ...createSnapshotActivities(storage),
    ...createAccessRuleActivities(storage),
    ...createBackupActivities(storage),
    ...createRestoreActivities(storage),
    ...createFileActivities(storage),
    ...createReplicaActivities(storage),
    ...createPromotionActivities(storage),
    ...createManageActivities(storage),
    ...createImportActivities(storage),
    ...createServiceActivities(storage),
    ...createServerActivities(storage),
    ...createGroupActivities(storage),
    ...createMigrationActivities(storage),
    ...createCleanUpActivities(storage),
  };
}

/** A backend that hangs must not take up the places that every workflow's database steps need. */
const MAX_IN_PLACE = 12;

/** The same steps as local activities, which take the backend's name first. */
export function inPlace(activities: BackendActivities, served: string[]) {
  const running = new Map(served.map((backend) => [backend, { count: 0 }]));
  return Object.fromEntries(
    Object.entries(activities).map(([name, activity]) => [
      name,
      async (backend: string, ...args: unknown[]): Promise<unknown> => {
        const steps = running.get(backend);
        if (!steps || steps.count >= MAX_IN_PLACE)
          throw ApplicationFailure.create({ message: "It goes to the backend's queue.", category: 'BENIGN' });
        steps.count++;
        try {
          return await Reflect.apply(activity, undefined, args);
        } finally {
          steps.count--;
        }
      },
    ]),
  );
}

export type BackendActivities = ReturnType<typeof createBackendActivities>;
