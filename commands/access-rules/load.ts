import { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import { AccessRule } from '../../models/access-rule.js';
import { findByUuid } from '../../models/columns.js';
import { findShare } from '../../models/share.js';

export async function getRule(actor: Actor, id: string, lock = false): Promise<AccessRule> {
  const rule = await findByUuid(AccessRule, id, { lock });
  const share = rule && (await findShare(rule.shareId));
  // A share being public does not make its rules so.
  actor.authorize(share && { projectId: share.projectId, userId: share.userId }, 'Access rule', id);
  if (!rule) throw new NotFound('Access rule', id);
  return rule;
}
