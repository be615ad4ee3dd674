// Getting mounted clients out of the way of a change to their volume. The caller holds the instance's lock.
import { heldBy, type Restriction } from '../../domain/serving.js';
import type { Place } from '../../drivers/backup/backup-driver.js';
import type { Snapshot } from '../../models/snapshot.js';
import { convergeExport, snapshotExportId, unlessMissing } from './exports.js';
import type { Stored } from '../storage.js';

/** Calls on the NFS server's client state, if it keeps any and the volume still exists. */
export async function onClientState(
  { backend: { driver, exporter }, volume }: Stored,
  action: 'recall' | 'requireEndable' | 'end' | 'shed',
): Promise<void> {
  const directory = exporter.clientState && (await driver.mountOf(volume).catch(unlessMissing));
  if (directory) await exporter.clientState[action](directory);
}

/** Records how the instance is served for now, and makes its export follow. */
export async function restrict(stored: Stored, restriction: Restriction | null): Promise<void> {
  await stored.instance.update({ restriction });
  await convergeExport(stored);
}

/** Lifts the job's restriction, if it has one. */
export async function readmit(stored: Stored, jobId: string): Promise<void> {
  if (stored.instance.restriction?.by === jobId) await stored.instance.update({ restriction: null });
  await serveMounted(stored);
}

/** For a volume that a job may have left unmounted. Its export alone would mount it only if it has rules. */
export async function serveMounted(stored: Stored): Promise<void> {
  await stored.backend.driver.ensureMounted(stored.volume).catch(unlessMissing);
  await convergeExport(stored);
}

/** Holds clients for a revert or a receive, which no NFS server notices. */
export async function holdForChange(stored: Stored, by: string | null): Promise<void> {
  const { driver } = stored.backend;
  await restrict(stored, heldBy(by));
  await onClientState(stored, 'recall');
  if (!(await driver.changesInPlace())) await driver.ensureUnmounted(stored.volume);
}

/** After the volume's files were changed on the host. */
export async function serveAfresh(stored: Stored): Promise<void> {
  await stored.backend.exporter.dropCache?.(stored.volume.id);
  await convergeExport(stored);
}

/** Afterwards the NFS server keeps nothing at the directory busy. Until that is possible, the export stays. */
async function retire(
  { backend: { exporter } }: Place,
  id: string,
  find: () => Promise<string | undefined>,
): Promise<void> {
  const directory = exporter.clientState && (await find().catch(unlessMissing));
  if (directory) await exporter.clientState.requireEndable(directory);
  await exporter.ensureRetired(id);
  if (directory) await exporter.clientState.end(directory);
}

export function retireExport(stored: Place): Promise<void> {
  return retire(stored, stored.volume.id, () => stored.backend.driver.mountOf(stored.volume));
}

export function retireView(place: Place, snapshot: { id: string; name: string }): Promise<void> {
  const { backend, volume } = place;
  return retire(place, snapshotExportId(volume.id, snapshot.id), () =>
    backend.driver.viewDirectoryOf(volume, snapshot.name),
  );
}

export async function retireSnapshotExport(
  stored: Stored,
  { id, providerLocation: name, exportPath }: Snapshot,
): Promise<void> {
  if (name !== null && (exportPath !== null || stored.instance.share.features.mountSnapshot))
    await retireView(stored, { id, name });
}
