// Getting mounted clients out of the way of a change to their volume. The caller holds the instance's lock.
import { heldBy, type Restriction } from '../../domain/serving.js';
import type { Snapshot } from '../../models/snapshot.js';
import { convergeExport, snapshotExportId, unlessMissing } from './exports.js';
import type { Stored } from '../storage.js';

/** Calls on the NFS server's client state, if it keeps any and the volume still exists. */
export async function onClientState(
  { backend: { driver, exporter }, volume }: Stored,
  action: 'recall' | 'requireEndable' | 'end',
): Promise<void> {
  const directory = exporter.clientState && (await driver.directoryOf(volume).catch(unlessMissing));
  if (directory) await exporter.clientState[action](directory);
}

/** Records how the instance is served for now, and makes its export follow. */
export async function restrict(stored: Stored, restriction: Restriction | null): Promise<void> {
  await stored.instance.update({ restriction });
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
async function retire({ backend: { exporter } }: Stored, id: string, find: () => Promise<string>): Promise<void> {
  const directory = exporter.clientState && (await find().catch(unlessMissing));
  if (directory) await exporter.clientState.requireEndable(directory);
  await exporter.ensureRetired(id);
  if (directory) await exporter.clientState.end(directory);
}

export function retireExport(stored: Stored): Promise<void> {
  return retire(stored, stored.volume.id, () => stored.backend.driver.directoryOf(stored.volume));
}

export async function retireSnapshotExport(stored: Stored, snapshot: Snapshot): Promise<void> {
  const { instance, backend, volume } = stored;
  const name = snapshot.providerLocation;
  if (name === null || (snapshot.exportPath === null && !instance.share.features.mountSnapshot)) return;
  await retire(stored, snapshotExportId(volume.id, snapshot.id), () => backend.driver.viewDirectoryOf(volume, name));
}
