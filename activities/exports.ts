import { Op } from 'sequelize';
import type { SyncOutcome } from '../commands/access/sync.js';
import type { Grant } from '../domain/access-rules.js';
import { failedFor } from '../domain/failures.js';
import type { Export } from '../drivers/share-driver.js';
import { AccessRule } from '../models/access-rule.js';
import { findWhere } from '../models/rows.js';
import { Snapshot } from '../models/snapshot.js';
import type { Stored } from './storage.js';

function applicable({ backend }: Stored, rules: AccessRule[]): Grant[] {
  return rules.filter(
    (rule) =>
      ['active', 'queued_to_apply'].includes(rule.state) && rule.accessType === 'ip' && backend.exporter.accepts(rule),
  );
}

function grantsOf(stored: Stored, rules: AccessRule[]): Grant[] {
  const { instance, backend } = stored;
  if (
    (instance.share.operationId ?? instance.operationId) !== null &&
    ['deleting', 'unmanage_starting'].includes(instance.status)
  )
    return [];
  const openToClients =
    (instance.active || instance.replicaState !== null) && instance.provisioned && instance.fence === null;
  const admitted = rules.filter(({ forMover }) => (forMover ? !backend.mover.direct : openToClients));
  return applicable(stored, admitted).map(({ id, accessTo, accessLevel }) => ({
    id,
    accessTo,
    accessLevel: instance.readOnly ? 'ro' : accessLevel,
  }));
}

async function exportOf(stored: Stored, grants: Grant[]): Promise<Export> {
  const directory = await stored.backend.driver.ensureMounted(stored.volume);
  return { id: stored.instance.id, name: stored.instance.exportName, directory, grants };
}

/** What the exporter's inventory should say of an instance. */
export function wantedExport(stored: Stored, directory: string, rules: AccessRule[]): string | undefined {
  const { id, exportName: name } = stored.instance;
  const grants = grantsOf(
    stored,
    rules.filter(({ snapshotId }) => snapshotId === null),
  );
  return grants.length === 0 ? undefined : stored.backend.exporter.describe({ id, name, directory, grants });
}

export async function clientLocationOf(
  { instance, backend, volume }: Stored,
  name = instance.exportName,
): Promise<string> {
  return backend.exporter.locationOf({ name, directory: await backend.driver.ensureMounted(volume) });
}

/** Makes an instance's export equal to its rules. The caller holds the instance's lock. */
export async function convergeExport(stored: Stored): Promise<SyncOutcome> {
  const { instance, backend } = stored;
  const rules = await findWhere(AccessRule, { shareId: instance.shareId, snapshotId: null });
  const grants = grantsOf(stored, rules);
  const served = grants.length === 0 ? undefined : await exportOf(stored, grants).catch(unlessMissing);
  await (served ? backend.exporter.ensureExport(served) : backend.exporter.ensureNoExport(instance.id));
  return outcomeOf(rules, served);
}

export const snapshotExportId = (instanceId: string, snapshotId: string): string => `${instanceId}.${snapshotId}`;

export function snapshotGrantsOf(stored: Stored, snapshot: Snapshot, rules: AccessRule[]): Grant[] {
  const served = stored.instance.active && snapshot.providerLocation !== null && !snapshot.status.includes('deleting');
  return served ? applicable(stored, rules) : [];
}

/** A snapshot is mounted only for as long as it has rules. */
export async function convergeSnapshotExport(stored: Stored, snapshot: Snapshot): Promise<SyncOutcome> {
  const { backend, volume } = stored;
  const rules = await AccessRule.findAll({ where: { snapshotId: snapshot.id } });
  const grants = snapshotGrantsOf(stored, snapshot, rules);
  const [id, snapshotName] = [snapshotExportId(volume.id, snapshot.id), snapshot.providerLocation ?? ''];
  const directory =
    grants.length === 0 ? undefined : await backend.driver.ensureView(volume, snapshotName).catch(unlessMissing);
  const served = directory === undefined ? undefined : { id, name: snapshot.id, directory, grants };
  await (served ? backend.exporter.ensureExport(served) : backend.exporter.ensureNoExport(id));
  if (!served && snapshotName) await backend.driver.ensureViewGone(volume, snapshotName);
  return outcomeOf(rules, served);
}

/** The share's snapshots that are exported from this instance, or should be. */
export async function exportedSnapshots({ instance, backend }: Stored): Promise<Snapshot[]> {
  if (!instance.share.features.mountSnapshot) return [];
  const rules = await AccessRule.findAll({
    where: { shareId: instance.shareId },
    attributes: ['snapshotId'],
    raw: true,
  });
  const exported = await backend.exporter.exportIds();
  return (await Snapshot.findAll({ where: { shareId: instance.shareId } })).filter(
    ({ id }) =>
      rules.some(({ snapshotId }) => snapshotId === id) || exported.includes(snapshotExportId(instance.id, id)),
  );
}

function outcomeOf(rules: AccessRule[], served: Export | undefined): SyncOutcome {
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

export async function serveSnapshots(stored: Stored): Promise<void> {
  for (const snapshot of await exportedSnapshots(stored)) await convergeSnapshotExport(stored, snapshot);
  for (const snapshot of await Snapshot.findAll({
    where: { shareId: stored.instance.shareId, groupSnapshotId: null, providerLocation: { [Op.not]: null } },
  })) {
    await snapshot.update({ exportPath: snapshotLocationOf(stored, snapshot.id) });
  }
}

/** Where clients can mount a snapshot, if its share allows that. */
export function snapshotLocationOf({ instance, backend }: Stored, snapshotId: string): string | null {
  return instance.share.features.mountSnapshot ? backend.exporter.snapshotLocationOf(snapshotId) : null;
}
