import { CancellationScope } from '@temporalio/workflow';
import { BACKUP_STORE } from '../../domain/backups.js';
import type { Job } from '../../domain/operations.js';
import { on, records } from '../proxies.js';
import { Saga } from '../saga.js';

/** A share that is promoted away from a dead host is then tidied where it has gone. */
const FOLLOW_AFTER = '5m';

/** Deals with what another job left behind, for as long as that takes. */
export function cleanUp(job: Job<'cleanUp'>): Promise<void> {
  const { input: leftover } = job;
  const saga = new Saga(job);

  async function tidyShare(): Promise<boolean> {
    const [active] = await records.placedInstances(leftover.id, { active: true });
    return !active || CancellationScope.withTimeout(FOLLOW_AFTER, () => on(active).tidyShare(job, active.instanceId));
  }

  function remove(): Promise<unknown> {
    if (leftover.what === 'volume') return on(leftover).destroyLeftVolume(job, leftover);
    if (leftover.what === 'folder') return on(leftover).destroyLeftFolder(job, leftover);
    if (leftover.what === 'backup') return on({ backend: BACKUP_STORE }).destroyLeftBackup(job, leftover);
    return saga.repeatUntil(tidyShare, 'Wait for the share');
  }

  return saga.run({
    steps: [{ name: `Clean up the ${leftover.what}`, run: () => saga.retrying(remove) }],
    pointOfNoReturn: { name: 'Record the outcome', run: () => records.endUnowned(job) },
    failed: () => records.endUnowned(job),
  });
}
