import { literal, Op } from 'sequelize';
import type { Actor } from '../../domain/actor.js';
import { asInvalid, Conflict, Forbidden, Invalid } from '../../domain/errors.js';
import type { PolicyRule } from '../../domain/policy/defaults.js';
import { isOneOf, LEAVING_STATUSES } from '../../domain/share-states.js';
import { isUuid } from '../../domain/values.js';
import { findByUuid } from '../../models/columns.js';
import { transaction } from '../../models/database.js';
import {
  between,
  contains,
  equals,
  equalsUuid,
  findPage,
  type Listing,
  NOTHING,
  OWNER_SORT_KEYS,
  type Page,
  type PageRequest,
} from '../../models/listing.js';
import { type LockAction, ResourceLock } from '../../models/resource-lock.js';
import type { Share } from '../../models/share.js';
import { getRule } from '../access-rules/load.js';
import type { ScopeQuery } from '../scope.js';
import { getShare } from '../shares/load.js';

export type LockedType = 'share' | 'access_rule';

export interface NewLock {
  resource_id: string;
  resource_type: LockedType;
  resource_action: LockAction;
  lock_reason?: string | null;
}

function contextOf(actor: Actor): ResourceLock['context'] {
  return actor.isService ? 'service' : actor.isAdmin ? 'admin' : 'user';
}

function requireActionFits(type: LockedType, action: LockAction): void {
  if (type === 'share' && action !== 'delete') throw new Invalid('A share can be locked only against delete.');
}

/** The caller has the share locked. */
export async function placeLock(
  actor: Actor,
  share: Share,
  ruleId: string | null,
  action: LockAction,
  reason?: string | null,
): Promise<ResourceLock> {
  if (action === 'show' && (await ResourceLock.count({ where: { ruleId, action } })))
    throw new Conflict(`Access rule ${ruleId ?? ''} is hidden by a lock already.`);
  return ResourceLock.create({
    projectId: share.projectId,
    userId: actor.userId,
    context: contextOf(actor),
    shareId: share.id,
    ruleId,
    action,
    reason,
  });
}

export function createLock(
  actor: Actor,
  { resource_id: id, resource_type: type, resource_action: action, lock_reason }: NewLock,
): Promise<ResourceLock> {
  requireActionFits(type, action);
  return transaction(async () => {
    const rule = type === 'access_rule' ? await getRule(actor, id) : undefined;
    const share = await getShare(actor, rule?.shareId ?? id, true);
    if (share.inRecycleBin || isOneOf([...LEAVING_STATUSES, 'awaiting_transfer'], share.status))
      throw new Invalid(`Share ${share.id} is on its way out, and cannot be locked.`);
    return placeLock(actor, share, rule?.id ?? null, action, lock_reason);
  }).catch(asInvalid);
}

export async function getLock(actor: Actor, id: string): Promise<ResourceLock> {
  return actor.authorize(await findByUuid(ResourceLock, id), 'Resource lock', id);
}

/** A user cannot lift what an administrator or a service has placed, even in their own name. */
function mayOverride(actor: Actor, lock: ResourceLock, rule: PolicyRule): boolean {
  const context = contextOf(actor);
  return actor.may(rule, lock) && (actor.isAdmin || lock.context === context || lock.context === 'user');
}

async function ownLock(actor: Actor, id: string, rule: PolicyRule): Promise<ResourceLock> {
  const lock = await getLock(actor, id);
  if (!mayOverride(actor, lock, rule))
    throw new Forbidden(`Resource lock ${id} was placed by an administrator or a service.`);
  return lock;
}

export async function updateLock(
  actor: Actor,
  id: string,
  { resource_action: action, lock_reason: reason }: Partial<NewLock>,
): Promise<ResourceLock> {
  const lock = await ownLock(actor, id, 'resource_lock:update');
  if (action) requireActionFits(lock.ruleId === null ? 'share' : 'access_rule', action);
  return lock.update({ action, reason });
}

export async function deleteLock(actor: Actor, id: string): Promise<void> {
  await (await ownLock(actor, id, 'resource_lock:delete')).destroy();
}

export async function liftRuleLocks(actor: Actor, ruleId: string, unrestrict: boolean): Promise<void> {
  const locks = await ResourceLock.findAll({ where: { ruleId, action: 'delete' } });
  if (locks.length > 0 && !unrestrict)
    throw new Forbidden(`Access rule ${ruleId} is locked. Lift its locks, or pass unrestrict.`);
  if (locks.some((lock) => !mayOverride(actor, lock, 'resource_lock:delete')))
    throw new Forbidden(`Access rule ${ruleId} was locked by someone else.`);
  for (const lock of locks) await lock.destroy();
}

/** The rules of a share whose addresses the actor may not see. */
export async function hiddenRules(actor: Actor, shareId: string | string[]): Promise<string[]> {
  const locks = await ResourceLock.findAll({ where: { shareId, action: 'show' } });
  return locks.flatMap((lock) =>
    mayOverride(actor, lock, 'resource_lock:bypass_locked_show_action') ? [] : (lock.ruleId ?? []),
  );
}

export interface LockQuery extends ScopeQuery, PageRequest {
  all_projects?: boolean;
  id?: string;
  user_id?: string;
  resource_id?: string;
  resource_type?: string;
  resource_action?: string;
  lock_context?: string;
  lock_reason?: string;
  'lock_reason~'?: string;
  created_since?: Date;
  created_before?: Date;
}

export function listLocks(actor: Actor, query: LockQuery): Promise<Page<ResourceLock>> {
  const { resource_id: id, resource_type: type, project_id } = query;
  // Asking for all without the right is no error, as in other lists. Naming another project is.
  const asksForAll = query.all_projects === true || query.all_tenants === true;
  const namesAnother = (project_id ?? actor.projectId) !== actor.projectId;
  if (namesAnother && !asksForAll) actor.require('resource_lock:get_all_projects');
  const widened = (asksForAll || namesAnother) && actor.may('resource_lock:get_all_projects');
  const filters = [
    equals('projectId', widened ? project_id : actor.projectId),
    equalsUuid('id', query.id),
    equals('userId', query.user_id),
    id === undefined ? undefined : isUuid(id) ? { [Op.or]: [{ ruleId: id }, { shareId: id, ruleId: null }] } : NOTHING,
    type === undefined
      ? undefined
      : ({ share: { ruleId: null }, access_rule: { ruleId: { [Op.not]: null } } }[type] ?? NOTHING),
    equals('action', query.resource_action),
    equals('context', query.lock_context),
    equals('reason', query.lock_reason),
    contains('reason', query['lock_reason~']),
    between('createdAt', query.created_since, query.created_before),
  ];
  const sortKeys: Listing['sortKeys'] = {
    ...OWNER_SORT_KEYS,
    resource_id: [literal('coalesce(rule_id, share_id)')],
    resource_type: ['ruleId'],
    resource_action: ['action'],
    lock_reason: ['reason'],
    lock_context: ['context'],
  };
  return findPage(ResourceLock, { filters, sortKeys }, query);
}
