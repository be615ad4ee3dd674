import type { Actor } from '../../domain/actor.js';
import { requireShareAllows } from '../../domain/jobs/statuses.js';
import type { OperationKind } from '../../domain/operations.js';
import { transaction } from '../../models/database.js';
import { findShare, lockShare, type Share } from '../../models/share.js';
import { ownerSteps } from '../operations/ownership.js';

export async function getShare(actor: Actor, id: string, forUpdate = false): Promise<Share> {
  return actor.authorize(await (forUpdate ? lockShare(id) : findShare(id)), 'Share', id);
}

/** How a command on a share begins: in a transaction, it locks, authorizes, and checks its status for that kind of job. */
export function changeShare<Result>(
  actor: Actor,
  id: string,
  kind: OperationKind | 'in any state',
  change: (share: Share) => Promise<Result>,
): Promise<Result> {
  return transaction(async () => {
    const share = await getShare(actor, id, true);
    if (kind !== 'in any state') requireShareAllows(share, kind);
    return change(share);
  });
}

/** Who a snapshot or a backup counts against. An administrator's, of a tenant's share, is the tenant's. */
export function takerOf(actor: Actor, share: Share): string {
  return share.projectId === actor.projectId ? actor.userId : share.userId;
}

export const {
  advance: advanceShare,
  conclude: concludeShare,
  succeed: succeedOnShare,
  forget: forgetShare,
} = ownerSteps(lockShare);
