import { Op } from 'sequelize';
import type { SyncOutcome } from '../../commands/access-rules/sync.js';
import type { Grant } from '../../domain/access-rules.js';
import { Waiting } from '../../domain/errors.js';
import { failedFor } from '../../domain/failures.js';
import { CIFS } from '../../domain/smb.js';
import type { Export, ServedGrant } from '../../drivers/exporters/exporter.js';
import { AccessRule } from '../../models/access-rule.js';
import { ExportLocation } from '../../models/export-location.js';
import { Snapshot } from '../../models/snapshot.js';
import type { Stored } from '../storage.js';

function applicable({ instance, backend: { exporter } }: Stored, rules: AccessRule[]): AccessRule[] {
  const types = instance.share.protocol === CIFS ? ['ip', 'user'] : ['ip'];
  const accepted = ['active', 'queued_to_apply'].flatMap((state) =>
    rules.filter((rule) => rule.state === state && types.includes(rule.accessType) && exporter.accepts(rule)),
  );
  return exporter.withinLimits?.(accepted) ?? accepted;
}

/** The data mover goes on where clients may not, and only reads a source that they cannot change. */
function grantsOf(stored: Stored, rules: AccessRule[]): ServedGrant[] {
  const { instance, backend } = stored;
  const { mode } = instance.serving;
  const admitted = rules.filter(({ forMover }) => (forMover ? !backend.mover.direct : mode !== 'closed'));
  return applicable(stored, admitted).map(({ id, accessTo, accessLevel, user, forMover }) => ({
    id,
    accessTo,
    user,
    accessLevel: instance.rulesAreReadOnly || (forMover && instance.restriction) ? 'ro' : accessLevel,
    held: mode === 'held' && !forMover,
  }));
}

async function exportOf({ instance, backend: { driver }, volume }: Stored, grants: ServedGrant[]): Promise<Export> {
  const directory = await (grants.every(({ held }) => held)
    ? driver.directoryOf(volume)
    : driver.ensureMounted(volume));
  return { id: instance.id, name: instance.exportName, directory, grants };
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

/** The export as its rules have it, for a volume that is mounted at `directory`. */
export async function exportAt(stored: Stored, directory: string): Promise<Export> {
  const { id, shareId, exportName: name } = stored.instance;
  const rules = await AccessRule.findAll({ where: { shareId, snapshotId: null } });
  return { id, name, directory, grants: grantsOf(stored, rules) };
}

export async function clientLocationOf(
  { instance, backend, volume }: Stored,
  name = instance.exportName,
): Promise<string> {
  return backend.exporter.locationOf({ name, directory: await backend.driver.ensureMounted(volume) });
}

export async function refreshLocation(stored: Stored): Promise<void> {
  const path = await clientLocationOf(stored).catch(unlessMissing);
  if (path) await ExportLocation.update({ path }, { where: { instanceId: stored.instance.id, adminOnly: false } });
}

/** Makes an instance's export equal to its rules and to how it is served. The caller holds the instance's lock. */
export async function convergeExport(stored: Stored): Promise<SyncOutcome> {
  const { instance, backend } = stored;
  const rules = await AccessRule.findAll({ where: { shareId: instance.shareId, snapshotId: null } });
  const grants = grantsOf(stored, rules);
  const served = grants.length === 0 ? undefined : await exportOf(stored, grants).catch(unlessMissing);
  await (served ? backend.exporter.ensureExport(served) : backend.exporter.ensureNoExport(instance.id));
  return outcomeOf(rules, served);
}

export const snapshotExportId = (instanceId: string, snapshotId: string): string => `${instanceId}.${snapshotId}`;

export function snapshotGrantsOf(stored: Stored, snapshot: Snapshot, rules: AccessRule[]): Grant[] {
  const leaving = snapshot.status === 'deleting' || snapshot.status === 'error_deleting';
  const served = stored.instance.active && snapshot.providerLocation !== null && !leaving;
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
  if (!served && snapshotName) await dropView(stored, snapshotName);
  return outcomeOf(rules, served);
}

/** A denial must not wait for clients. A view that they keep busy stays, closed to all, until its snapshot goes. */
async function dropView(stored: Stored, snapshotName: string): Promise<void> {
  const { backend, volume } = stored;
  try {
    await backend.exporter.clientState?.end(await backend.driver.viewDirectoryOf(volume, snapshotName));
  } catch (error) {
    if (error instanceof Waiting) return;
    throw error;
  }
  await backend.driver.ensureViewGone(volume, snapshotName);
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
    await snapshot.update({
      exportPath: await snapshotLocationOf(stored, snapshot.id, snapshot.providerLocation ?? ''),
    });
  }
}

/** Where clients can mount a snapshot, if its share allows that. */
export async function snapshotLocationOf(
  { instance, backend, volume }: Stored,
  snapshotId: string,
  snapshotName: string,
): Promise<string | null> {
  if (!instance.share.features.mountSnapshot) return null;
  const directory = await backend.driver.viewDirectoryOf(volume, snapshotName);
  return backend.exporter.locationOf({ name: snapshotId, directory });
}
