import { type AccessLevel, canonicalTarget, MAX_RULES_PER_SHARE } from '../../domain/access-rules.js';
import type { Actor } from '../../domain/actor.js';
import { Invalid, NotFound, OverLimit } from '../../domain/errors.js';
import type { Metadata } from '../../domain/values.js';
import { AccessRule } from '../../models/access-rule.js';
import { findByUuid } from '../../models/columns.js';
import { equals, findPage, holds, type Page, type PageRequest } from '../../models/listing.js';
import { findShare, Share } from '../../models/share.js';
import { changeShare, getShare } from '../shares/load.js';
import { queueSync } from './sync.js';

export interface NewRule {
  access_type: string;
  access_to: string;
  access_level: AccessLevel;
  metadata?: Metadata;
}

export interface RuleQuery extends PageRequest {
  share_id: string;
  access_type?: string;
  access_to?: string;
  access_level?: string;
  metadata?: Metadata;
}

export async function addRule(
  actor: Actor,
  share: Share,
  snapshotId: string | null,
  request: NewRule,
): Promise<AccessRule> {
  const { access_type: accessType, access_to: accessTo, access_level: accessLevel, metadata = {} } = request;
  const canonicalTo = canonicalTarget(accessTo);
  const where = { shareId: share.id, snapshotId };
  const others = await AccessRule.findAll({ where, attributes: ['accessType', 'canonicalTo'], raw: true });
  if (others.some((other) => other.accessType === accessType && other.canonicalTo === canonicalTo)) {
    throw new Invalid(`There is a rule for ${accessTo} already.`);
  }
  if (others.length >= MAX_RULES_PER_SHARE)
    throw new OverLimit(`A share or a snapshot has at most ${MAX_RULES_PER_SHARE} access rules.`);
  await queueSync(actor, share);
  return AccessRule.create({
    ...where,
    accessType,
    accessTo,
    canonicalTo,
    accessLevel,
    metadata,
    state: 'queued_to_apply',
  });
}

export async function removeRule(actor: Actor, share: Share, snapshotId: string | null, ruleId: string): Promise<void> {
  const rule = await findByUuid(AccessRule, ruleId);
  if (rule?.shareId !== share.id || rule.snapshotId !== snapshotId) throw new NotFound('Access rule', ruleId);
  await rule.update({ state: 'queued_to_deny' });
  await queueSync(actor, share);
}

export function allowAccess(actor: Actor, shareId: string, request: NewRule): Promise<AccessRule> {
  return changeShare(actor, shareId, 'change the access rules of', (share) => addRule(actor, share, null, request));
}

export function denyAccess(actor: Actor, shareId: string, ruleId: string): Promise<void> {
  return changeShare(actor, shareId, 'change the access rules of', (share) => removeRule(actor, share, null, ruleId));
}

export async function getRule(actor: Actor, id: string, lock = false): Promise<AccessRule> {
  const rule = await findByUuid(AccessRule, id, { lock });
  const share = rule && (await findShare(rule.shareId));
  // A share being public does not make its rules so.
  actor.authorize(share && { projectId: share.projectId, userId: share.userId }, 'Access rule', id);
  if (!rule) throw new NotFound('Access rule', id);
  return rule;
}

export async function listRules(actor: Actor, query: RuleQuery): Promise<Page<AccessRule>> {
  const share = await getShare(actor, query.share_id);
  const filters = [
    { shareId: share.id, snapshotId: null },
    equals('accessType', query.access_type),
    equals('accessTo', query.access_to),
    equals('accessLevel', query.access_level),
    holds('metadata', query.metadata),
  ];
  return findPage(AccessRule, { filters }, query);
}
