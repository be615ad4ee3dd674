import { type AccessLevel, canonicalTarget, MAX_RULES_PER_SHARE } from '../../domain/access-rules.js';
import type { Actor } from '../../domain/actor.js';
import { Invalid, NotFound, OverLimit } from '../../domain/errors.js';
import { CIFS, isUserName } from '../../domain/smb.js';
import type { Metadata } from '../../domain/values.js';
import { AccessRule } from '../../models/access-rule.js';
import { findByUuid } from '../../models/columns.js';
import { equals, equalsUuid, type Filter, findPage, holds, type Page, type PageRequest } from '../../models/listing.js';
import type { Share } from '../../models/share.js';
import { hiddenRules, liftRuleLocks, placeLock } from '../locks/locks.js';
import { directoryOf } from '../networks/domain.js';
import { passiveReplicasOf } from '../replicas/load.js';
import { changeShare, getShare } from '../shares/load.js';
import { accountFor } from './accounts.js';
import { getRule } from './load.js';
import { queueSync } from './sync.js';

export interface NewRule {
  access_type: string;
  access_to: string;
  access_level: AccessLevel;
  metadata?: Metadata;
  lock_visibility?: boolean;
  lock_deletion?: boolean;
  lock_reason?: string | null;
}

export interface RuleQuery extends PageRequest {
  share_id: string;
  id?: string;
  access_key?: string;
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
  const isSmbUser = accessType === 'user' && share.protocol === CIFS;
  if (isSmbUser && !isUserName(accessTo))
    throw new Invalid(
      "An SMB user's name has no %, ~ or control characters, no space at its ends, and no @ or & first.",
    );
  const canonicalTo = isSmbUser ? accessTo.toLowerCase() : canonicalTarget(accessTo);
  const where = { shareId: share.id, snapshotId };
  const others = await AccessRule.findAll({ where });
  if (others.some((other) => other.accessType === accessType && other.canonicalTo === canonicalTo)) {
    throw new Invalid(`There is a rule for ${accessTo} already.`);
  }
  if (others.length >= MAX_RULES_PER_SHARE)
    throw new OverLimit(`A share or a snapshot has at most ${MAX_RULES_PER_SHARE} access rules.`);
  await queueSync(actor, share);
  const needsAccount = isSmbUser && !(await directoryOf(share.instance.networkId));
  const rule = await AccessRule.create({
    ...where,
    ...(needsAccount && (await accountFor(actor.site.keyring, share.projectId, accessTo))),
    accessType,
    accessTo,
    canonicalTo,
    accessLevel,
    metadata,
    state: 'queued_to_apply',
  });
  if (needsAccount) await masked(actor, [rule]);
  return rule;
}

export async function removeRule(actor: Actor, share: Share, snapshotId: string | null, ruleId: string): Promise<void> {
  const rule = await findByUuid(AccessRule, ruleId);
  if (rule?.shareId !== share.id || rule.snapshotId !== snapshotId) throw new NotFound('Access rule', ruleId);
  await rule.update({ state: 'queued_to_deny' });
  await queueSync(actor, share);
}

export function allowAccess(
  actor: Actor,
  shareId: string,
  request: NewRule,
  despiteFailedReplicas: boolean,
): Promise<AccessRule> {
  return changeShare(actor, shareId, 'syncAccess', async (share) => {
    if (
      !despiteFailedReplicas &&
      share.replicaCount > 0 &&
      (await passiveReplicasOf(share.id)).some(({ status }) => status === 'error')
    ) {
      throw new Invalid(
        `A replica of share ${shareId} is in error. Adding a rule all the same needs microversion 2.74.`,
      );
    }
    const rule = await addRule(actor, share, null, request);
    if (request.lock_visibility) await placeLock(actor, share, rule.id, 'show', request.lock_reason);

    if (request.lock_deletion) await placeLock(actor, share, rule.id, 'delete', request.lock_reason);
    return rule;
  });
}

export function denyAccess(actor: Actor, shareId: string, ruleId: string, unrestrict = false): Promise<void> {
  return changeShare(actor, shareId, 'syncAccess', async (share) => {
    await removeRule(actor, share, null, ruleId);
    await liftRuleLocks(actor, ruleId, unrestrict);
  });
}

export async function changeRuleLevel(actor: Actor, id: string, accessLevel: AccessLevel): Promise<AccessRule> {
  const { shareId } = await getRule(actor, id);
  return changeShare(actor, shareId, 'syncAccess', async (share) => {
    const rule = await getRule(actor, id);
    if (rule.snapshotId !== null || rule.state !== 'active')
      throw new Invalid(`Access rule ${id} is not an active rule of a share.`);
    if (rule.accessLevel === accessLevel) return rule;
    await queueSync(actor, share);
    return rule.update({ accessLevel, state: 'queued_to_apply' });
  });
}

/** Marks the rules that a lock hides from the actor, and those that would give a hidden password away. */
export async function masked(actor: Actor, rules: AccessRule[]): Promise<AccessRule[]> {
  const uids = rules.flatMap(({ uid }) => uid ?? []);
  const related = uids.length > 0 ? await AccessRule.findAll({ where: { uid: uids } }) : [];
  const hidden = await hiddenRules(actor, [...new Set([...rules, ...related].map(({ shareId }) => shareId))]);
  for (const rule of rules) {
    rule.hidden = hidden.includes(rule.id);
    rule.keyHidden = related.some(({ id, uid }) => uid === rule.uid && hidden.includes(id));
  }
  return rules;
}

/** What a lock hides matches nothing, or the filter would give it away. Keys are sealed, so SQL cannot compare them. */
async function bySecrets(actor: Actor, shareId: string, { access_to, access_key }: RuleQuery): Promise<Filter> {
  if (access_to === undefined && access_key === undefined) return undefined;
  const rules = await masked(
    actor,
    await AccessRule.findAll({ where: { shareId, ...(access_to !== undefined && { accessTo: access_to }) } }),
  );
  const hasKey = ({ keyHidden, sealedKey }: AccessRule): boolean =>
    access_key === undefined || (!keyHidden && actor.site.keyring.open(sealedKey) === access_key);
  return { id: rules.filter((rule) => !rule.hidden && hasKey(rule)).map(({ id }) => id) };
}

export async function listRules(actor: Actor, query: RuleQuery): Promise<Page<AccessRule>> {
  const share = await getShare(actor, query.share_id);
  const filters = [
    { shareId: share.id, snapshotId: null },
    equalsUuid('id', query.id),
    equals('accessType', query.access_type),
    equals('accessLevel', query.access_level),
    holds('metadata', query.metadata),
    await bySecrets(actor, share.id, query),
  ];
  const page = await findPage(AccessRule, { filters }, query);
  return { ...page, rows: await masked(actor, page.rows) };
}
