// Snapshots, mounted for as long as their files are read.
import { inPoolsOf } from '../../commands/services/services.js';
import { failedFor, StepFailed } from '../../domain/failures.js';
import type { FileRestoration } from '../../domain/operations.js';
import { isUuid } from '../../domain/values.js';
import type { Backend } from '../../drivers/share-driver.js';
import { type Tree, treeAt } from '../../drivers/tree/tree.js';
import { sharedView, type View } from '../../drivers/tree/view.js';
import { ShareInstance } from '../../models/share-instance.js';
import { Snapshot } from '../../models/snapshot.js';
import { exportedSnapshots } from '../access-rules/exports.js';
import { requireBackup } from '../backups/reading.js';
import { Storage, type Stored } from '../storage.js';

function onInstance<Result>(
  storage: Storage,
  id: string,
  signal: AbortSignal,
  work: (stored: Stored) => Promise<Result>,
): Promise<Result> {
  return storage.holding(`instance ${id}`, async () => work(await storage.require(id)), signal);
}

/** One that is exported stays. It has its own signal, because it follows a reader that may have been cancelled. */
async function closeSnapshotView(storage: Storage, instanceId: string, snapshot: Snapshot): Promise<void> {
  await onInstance(storage, instanceId, new AbortController().signal, async (stored) => {
    if ((await exportedSnapshots(stored)).some(({ id }) => id === snapshot.id)) return;
    await stored.backend.driver.ensureViewGone(stored.volume, snapshot.providerLocation ?? '');
  }).catch((error: unknown) => {
    // The instance has gone, and the view with it.
    if (!failedFor(error, 'cancelled')) throw error;
  });
}

export async function snapshotView(storage: Storage, id: string, signal: AbortSignal): Promise<View> {
  const gone = new StepFailed('no_such_file', { message: `Snapshot ${id} is being deleted.` });
  const snapshot = await Snapshot.findByPk(id, { rejectOnEmpty: gone });
  const instanceId = (await storage.activeOf(snapshot.shareId)).instance.id;
  const open = (): Promise<Tree> =>
    onInstance(storage, instanceId, signal, async ({ backend, volume }) => {
      const now = await Snapshot.findByPk(id);
      if (!now?.providerLocation || now.status === 'deleting') throw gone;
      return treeAt(backend, await backend.driver.ensureView(volume, now.providerLocation));
    });
  return sharedView(`snapshot ${id}`, open, () => closeSnapshotView(storage, instanceId, snapshot));
}

/** For a worker that starts: one that died may have left some open. Whoever is reading opens theirs again. */
export async function closeSnapshotViews(storage: Storage, backend: Backend): Promise<void> {
  // A new backend has nothing to list until its first report.
  if (!(await ShareInstance.findOne({ where: inPoolsOf(backend.name) }))) return;
  for (const volume of await backend.driver.inventory()) {
    const names = volume.snapshots.flatMap(({ name, viewDirectory }) => (viewDirectory ? name : []));
    const stored = names.length > 0 && isUuid(volume.id) ? await storage.find(volume.id) : undefined;
    if (!stored) continue;
    for (const snapshot of await Snapshot.findAll({
      where: { shareId: stored.instance.shareId, providerLocation: names },
    }))
      await closeSnapshotView(storage, volume.id, snapshot);
  }
}

/** Nothing for a backup that must be fetched before its files can be copied. */
export async function viewOf(
  storage: Storage,
  { kind, id }: FileRestoration['from'],
  signal: AbortSignal,
): Promise<View | undefined> {
  if (kind === 'snapshot') return snapshotView(storage, id, signal);
  return storage.backupDriver((await requireBackup(id)).type).viewOf?.(id);
}
