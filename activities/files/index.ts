import { StepFailed } from '../../domain/failures.js';
import { parsePath } from '../../domain/files.js';
import type { FileRestoration, Job } from '../../domain/operations.js';
import { CommandFailed } from '../../drivers/executor.js';
import { copyTree, mountedTree, sweepTree } from '../../drivers/tree/tree.js';
import type { View } from '../../drivers/tree/view.js';
import { fetchBackup, requireBackup, scratchBeside, watchingForDamage } from '../backups/reading.js';
import { requireTakesEncrypted } from '../encryption.js';
import { withProgress } from '../progress.js';
import { step } from '../step.js';
import { Storage, type Stored } from '../storage.js';
import { viewOf } from './views.js';

type RestoreFiles = Job<'restoreFiles'>;

/** Removes what a restore of files has half made in the share, and closes what it read from. */
export async function tidyAfterFiles(
  storage: Storage,
  instanceId: string,
  input: FileRestoration,
  signal: AbortSignal,
): Promise<void> {
  const target = await storage.find(instanceId);
  if (target) await sweepTree(await mountedTree(target), input.scratchId, signal);
  const view = await viewOf(storage, input.from, signal).catch((error: unknown) => {
    // Its view has gone with it.
    if (error instanceof StepFailed) return undefined;
    throw error;
  });
  await view?.close();
}

export function createFileActivities(storage: Storage) {
  async function copyFrom(
    view: Pick<View, 'use'>,
    job: RestoreFiles,
    target: Stored,
    signal: AbortSignal,
  ): Promise<void> {
    const { scratchId: id, paths, into } = job.input;
    const options = {
      id,
      paths: paths.map(parsePath),
      into: parsePath(into),
      overlay: true,
      inUse: true,
      byContent: true,
      keepTop: true,
    };
    await storage.copying([target.backend], signal, (limits) =>
      withProgress(job, limits, (control) =>
        view.use(async (from) => copyTree(from, await mountedTree(target), options, control)),
      ),
    );
  }

  async function copyFromBackup(
    view: View | undefined,
    job: RestoreFiles,
    target: Stored,
    signal: AbortSignal,
  ): Promise<void> {
    const backup = await requireBackup(job.input.from.id);
    if (backup.ofEncryptedShare) await requireTakesEncrypted(target);
    if (view) {
      const doubt = async (error: unknown): Promise<never> => {
        if (error instanceof CommandFailed) await storage.backupDriver(backup.type).verify(backup.id, { signal });
        throw error;
      };
      return watchingForDamage(storage, backup, () => copyFrom(view, job, target, signal).catch(doubt));
    }
    const scratch = scratchBeside(target, job.input);
    await fetchBackup(storage, job, backup, scratch, { signal, paths: job.input.paths.map(parsePath) });
    await copyFrom({ use: async (work) => work(await mountedTree(scratch)) }, job, target, signal);
  }

  return {
    copyChosenFiles: step((job: RestoreFiles) =>
      storage.exclusiveTo(job, async (signal) => {
        if ((await storage.requireLive(job)).committed) return;
        const target = await storage.require(job.input.instanceId);
        const { backend, volume } = target;
        const view = await viewOf(storage, job.input.from, signal);
        if (view && job.input.from.kind === 'snapshot') await copyFrom(view, job, target, signal);
        else await copyFromBackup(view, job, target, signal);
        await Promise.all([backend.driver.flush(volume), backend.exporter.outwaitCache?.(volume.id)]);
      }),
    ),

    tidyAfterFiles: step((job: RestoreFiles) =>
      storage.exclusiveTo(job, (signal) => tidyAfterFiles(storage, job.input.instanceId, job.input, signal)),
    ),
  };
}
