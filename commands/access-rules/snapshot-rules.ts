// A mountable snapshot has rules of its own. They are always read-only, and are applied with its share's.
import type { Actor } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import { requireShareAllows, requireStatusAllows } from '../../domain/jobs/statuses.js';
import { AccessRule } from '../../models/access-rule.js';
import { transaction } from '../../models/database.js';
import type { Snapshot } from '../../models/snapshot.js';
import { getSnapshot, lockSnapshotFor, type SnapshotOfShare } from '../snapshots/load.js';
import { addRule, masked, type NewRule, removeRule } from './rules.js';

async function lockMountable(actor: Actor, id: string): Promise<SnapshotOfShare> {
  const { snapshot, share } = await lockSnapshotFor(actor, id);
  if (!share.features.mountSnapshot) throw new Invalid(`Snapshot ${id} is of a share without mount_snapshot_support.`);
  requireStatusAllows(snapshot, 'change the access rules of snapshot');
  requireShareAllows(share, 'syncAccess');
  return { snapshot, share };
}

export function allowSnapshotAccess(
  actor: Actor,
  id: string,
  request: Pick<NewRule, 'access_type' | 'access_to'>,
): Promise<AccessRule> {
  return transaction(async () => {
    const { snapshot, share } = await lockMountable(actor, id);
    return addRule(actor, share, snapshot.id, { ...request, access_level: 'ro' });
  });
}

export function denySnapshotAccess(actor: Actor, id: string, ruleId: string): Promise<void> {
  return transaction(async () => {
    const { snapshot, share } = await lockMountable(actor, id);
    await removeRule(actor, share, snapshot.id, ruleId);
  });
}

export async function listSnapshotRules(actor: Actor, id: string): Promise<AccessRule[]> {
  const snapshot: Snapshot = await getSnapshot(actor, id);
  return masked(actor, await AccessRule.findAll({ where: { snapshotId: snapshot.id }, order: ['createdAt'] }));
}
