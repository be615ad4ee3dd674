import { createMigrationActivities } from './migration/index.js';
import { createShareActivities } from './shares.js';
import type { Storage } from './storage.js';

/** The steps that touch storage. They run on the task queue of a backend. */
export function createBackendActivities(storage: Storage) {
  return { ...createShareActivities(storage), ...createMigrationActivities(storage) };
}

export type BackendActivities = ReturnType<typeof createBackendActivities>;
