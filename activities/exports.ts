import type { SyncOutcome } from '../commands/access/sync.js';
import type { Grant } from '../domain/access-rules.js';
import { failedFor } from '../domain/failures.js';
import type { Export } from '../drivers/share-driver.js';
import { AccessRule } from '../models/access-rule.js';
import type { Stored } from './storage.js';

/** The active instance is exported under its share's id, so a migration within one NFS server keeps the path. */
export function exportNameOf({ instance }: Stored): string {
  return instance.active ? instance.shareId : instance.id;
}

export function grantsOf({ instance, backend }: Stored, rules: AccessRule[]): Grant[] {
  if (instance.share.operationId !== null && instance.status === 'deleting') return [];
  const openToClients = instance.active && instance.provisioned && instance.fence === null;
  return rules
    .filter(({ state, accessType }) => (state === 'active' || state === 'queued_to_apply') && accessType === 'ip')
    .filter(({ forMover }) => (forMover ? !backend.mover.direct : openToClients))
    .map(({ id, accessTo, accessLevel }): Grant => ({
      id,
      accessTo,
      accessLevel: instance.readOnly ? 'ro' : accessLevel,
    }))
    .filter((grant) => backend.exporter.accepts(grant));
}

export async function exportOf(stored: Stored, grants: Grant[]): Promise<Export> {
  const directory = await stored.backend.driver.ensureMounted(stored.volume);
  return { id: stored.instance.id, name: exportNameOf(stored), directory, grants };
}

/** Where clients will mount an instance once it is the active one. */
export async function clientLocationOf({ instance, backend, volume }: Stored): Promise<string> {
  return backend.exporter.locationOf({ name: instance.shareId, directory: await backend.driver.ensureMounted(volume) });
}

/** Makes an instance's export equal to its rules. The caller holds the instance's lock. */
export async function convergeExport(stored: Stored): Promise<SyncOutcome> {
  const { instance, backend } = stored;
  const rules = await AccessRule.findAll({ where: { shareId: instance.shareId } });
  const grants = grantsOf(stored, rules);
  const served = grants.length === 0 ? undefined : await exportOf(stored, grants).catch(unlessMissing);
  await (served ? backend.exporter.ensureExport(served) : backend.exporter.ensureNoExport(instance.id));

  const granted = new Set(served?.grants.map(({ id }) => id));
  const queued = rules.filter(({ state }) => state === 'queued_to_apply').map(({ id }) => id);
  return {
    applied: queued.filter((id) => granted.has(id)),
    rejected: queued.filter((id) => !granted.has(id)),
    removed: rules.filter(({ state }) => state === 'queued_to_deny').map(({ id }) => id),
  };
}

/** For a `catch`: storage that is gone needs no undoing, and an undo that insisted would never end. */
export function unlessMissing(error: unknown): undefined {
  if (!failedFor(error, 'storage_missing')) throw error;
  return undefined;
}
