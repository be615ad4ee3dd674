import Joi from 'joi';
import {
  createLock,
  deleteLock,
  getLock,
  listLocks,
  type LockQuery,
  type NewLock,
  updateLock,
} from '../../commands/locks/locks.js';
import { ResourceLock } from '../../models/resource-lock.js';
import { flag, instant, lockReason, text } from '../http/fields.js';
import { listQuery, listRoutes, scopeFilters, textFilters } from '../http/lists.js';
import { memberRoutes } from '../http/member-routes.js';
import type { Route } from '../http/route.js';
import { changedAt, links, timestamp, type Viewer } from '../http/view.js';

const versions = { since: 81 };

function lockView(lock: ResourceLock, viewer: Viewer): object {
  return {
    id: lock.id,
    user_id: lock.userId,
    project_id: lock.projectId,
    lock_context: lock.context,
    resource_type: lock.ruleId === null ? 'share' : 'access_rule',
    resource_id: lock.ruleId ?? lock.shareId,
    resource_action: lock.action,
    lock_reason: lock.reason,
    created_at: timestamp(lock.createdAt),
    updated_at: changedAt(lock),
    links: links(viewer, 'resource-locks', lock.id),
  };
}

const lockAction = Joi.valid('delete', 'show').empty(null);
const newLock = Joi.object<NewLock>({
  resource_id: text().required(),
  resource_type: Joi.valid('share', 'access_rule').empty(null).default('share'),
  resource_action: lockAction.default('delete'),
  lock_reason: lockReason,
});
const member = memberRoutes({ collection: 'resource-locks', key: 'resource_lock', versions, view: lockView });
const reasonFilter = text(1023).allow('');
const filters = ['id', 'user_id', 'resource_id', 'resource_type', 'resource_action', 'lock_context'];

export const lockRoutes: Route[] = [
  ...listRoutes({
    ...versions,
    path: '/resource-locks',
    key: 'resource_locks',
    policy: 'resource_lock:get_all',
    query: listQuery<LockQuery>({
      ...textFilters(...filters),
      ...scopeFilters,
      all_projects: flag,
      lock_reason: reasonFilter,
      'lock_reason~': reasonFilter,
      created_since: instant,
      created_before: instant,
    }),
    list: listLocks,
    view: lockView,
  }),
  member.create('resource_lock:create', 200, newLock, createLock),
  member.show('resource_lock:get', getLock),
  member.update(
    'resource_lock:update',
    Joi.object<Partial<NewLock>>({ resource_action: lockAction, lock_reason: lockReason }),
    updateLock,
  ),
  member.delete('resource_lock:delete', 204, deleteLock),
];
