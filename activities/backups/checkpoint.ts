// The two ways back to the checkpoint of a restore that has failed.
import { failedFor } from '../../domain/failures.js';
import type { Job } from '../../domain/operations.js';
import { readOnlyBy } from '../../domain/serving.js';
import { copyTree, mountedTree, treeAt } from '../../drivers/tree/tree.js';

import { holdForChange, restrict, serveAfresh } from '../access-rules/clients.js';
import type { Held } from '../storage.js';

/** Returns false if somebody else's later snapshot, or their hold, is in the way. */
export async function revertTo(held: Held, job: Job, checkpoint: string): Promise<boolean> {
  try {
    await holdForChange(held, job.id);
    await held.backend.driver.ensureReverted(held.volume, checkpoint);
    return true;
  } catch (error) {
    if (failedFor(error, 'in_the_way')) return false;
    throw error;
  } finally {
    await restrict(held, readOnlyBy(job.id));
  }
}

/** Slower than a revert, and leaves every snapshot as it is. */
export async function copyBackFrom(held: Held, checkpoint: string): Promise<void> {
  const { backend, volume, signal } = held;
  const { driver } = backend;
  const [from, to] = [treeAt(backend, await driver.ensureView(volume, checkpoint)), await mountedTree(held)];
  await driver.ensureSize({ ...volume, sizeGb: Infinity });
  await copyTree(from, to, { byContent: true }, { signal });
  await driver.flush(volume);
  await serveAfresh(held);
}
