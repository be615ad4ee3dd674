import { createAccessActivities } from './access.js';
import { createAdoptionActivities } from './adoption.js';
import { createBackupActivities } from './backups.js';
import { createEnsureActivities } from './ensure.js';
import { createGroupActivities } from './groups.js';
import { createMigrationActivities } from './migration/index.js';
import { createReplicationActivities } from './replication/index.js';
import { createServerActivities } from './servers.js';
import { createShareActivities } from './shares.js';
import { createSnapshotActivities } from './snapshots.js';
import type { Storage } from './storage.js';

/** The steps that touch storage. They run on the task queue of a backend. */
export function createBackendActivities(storage: Storage) {
  return {
    ...createShareActivities(storage),
    ...createSnapshotActivities(storage),
    ...createAccessActivities(storage),
    ...createBackupActivities(storage),
    ...createReplicationActivities(storage),
    ...createAdoptionActivities(storage),
    ...createEnsureActivities(storage),
    ...createServerActivities(storage),
    ...createGroupActivities(storage),
    ...createMigrationActivities(storage),
  };
}

export type BackendActivities = ReturnType<typeof createBackendActivities>;
