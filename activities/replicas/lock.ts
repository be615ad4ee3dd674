// Passes carry each other's snapshots, so that any replica can follow any other. So a share's run one at a time.
import { waitersForReplication } from '../../commands/replicas/lifecycle.js';
import { Unavailable } from '../../domain/errors.js';
import type { Job } from '../../domain/operations.js';
import type { Place } from '../../drivers/backup/backup-driver.js';
import { ShareInstance } from '../../models/share-instance.js';
import { unlessOverruled } from '../silence.js';
import type { Storage } from '../storage.js';

export const silenceOf = ({ backend, volume }: Place): Unavailable =>
  new Unavailable(`The pool ${volume.pool} of backend ${backend.name} does not answer.`);

export async function requireAnswering({ silence }: Storage, places: Place[]): Promise<void> {
  for (const place of places) if (!(await silence.answers(place))) throw silenceOf(place);
}

/** A copy sits out a stall of one of its `ends`, unless other jobs than `own` are waiting. It then lets the lock go. */
export function withReplicationLock<Result>(
  storage: Storage,
  shareId: string,
  ends: Place[],
  work: (signal: AbortSignal) => Promise<Result>,
  own?: Job,
): Promise<Result> {
  async function verdict(): Promise<Error | undefined> {
    const waiters = ends.length > 0 ? await waitersForReplication(shareId, own?.id) : [];
    if (waiters.some((one) => one.is('promoteReplica') && one.input.lastWrites === 'give up' && !one.finishing))
      return new Unavailable('A promotion does not wait for this copy.');
    const [silent] = waiters.length > 0 ? ends.filter((end) => storage.silence.isSilent(end)) : [];
    return silent && silenceOf(silent);
  }
  return storage.holding(`replication of ${shareId}`, (signal) => unlessOverruled(verdict, signal, work));
}

/**
 * A sync may outlive a replica that is written off, and still make a snapshot for it. While the share has another
 * replica, that one's next sync removes it.
 */
export async function outwaitOrphanedSync(storage: Storage, shareId: string): Promise<void> {
  if ((await ShareInstance.count({ where: { shareId, active: false } })) === 0)
    await withReplicationLock(storage, shareId, [], () => Promise.resolve());
}
