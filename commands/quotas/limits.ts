import type { Actor } from '../../domain/actor.js';
import { Invalid } from '../../domain/errors.js';
import {
  type Books,
  QUOTA_RESOURCES,
  type QuotaLimits,
  requireSettable,
  type Scope,
  UNTYPED_RESOURCES,
} from '../../domain/quota.js';
import { transaction } from '../../models/database.js';
import { dropLimits, readBooks, readClassLimits, writeClassLimits, writeLimits } from '../../models/quota.js';
import { shareTypes } from '../types/share-types.js';
import { lockBooks, recount } from './ledger.js';

export interface ScopeRequest {
  user_id?: string;
  share_type?: string;
}

export interface QuotaSet {
  scope: Scope;
  books: Books;
}

async function authorizeScope(
  actor: Actor,
  projectId: string,
  { user_id, share_type }: ScopeRequest = {},
): Promise<Scope> {
  actor.require(undefined, { projectId });
  if (user_id && share_type) throw new Invalid('Give either user_id or share_type, not both.');
  const shareTypeId = share_type === undefined ? undefined : (await shareTypes.resolve(actor, share_type)).id;
  return { projectId, userId: user_id, shareTypeId };
}

export async function getQuotaSet(actor: Actor, projectId: string, request?: ScopeRequest): Promise<QuotaSet> {
  const scope = await authorizeScope(actor, projectId, request);
  return { scope, books: await readBooks([projectId], actor.site.defaultQuotas) };
}

export function setQuotas(
  actor: Actor,
  projectId: string,
  request: ScopeRequest,
  limits: Partial<QuotaLimits>,
  force: boolean,
): Promise<QuotaSet> {
  return transaction(async () => {
    const scope = await authorizeScope(actor, projectId, request);
    const books = await lockBooks(actor.site, [projectId]);
    for (const resource of QUOTA_RESOURCES) {
      const value = limits[resource];
      if (value === undefined) continue;
      if (scope.shareTypeId && UNTYPED_RESOURCES.includes(resource)) {
        throw new Invalid(`A share type cannot have a limit for ${resource}.`);
      }
      if (!force) requireSettable(books, scope, resource, value);
    }
    await writeLimits(scope, limits);
    return { scope, books: await readBooks([projectId], actor.site.defaultQuotas) };
  });
}

/** Usage stays as it is, because the resources do. */
export async function removeQuotas(actor: Actor, projectId: string, request: ScopeRequest): Promise<void> {
  await dropLimits(await authorizeScope(actor, projectId, request));
}

export async function resetUsage(actor: Actor, projectId: string): Promise<void> {
  await authorizeScope(actor, projectId);
  await recount(projectId);
}

export async function getQuotaClass({ site }: Actor, className: string): Promise<QuotaLimits> {
  return { ...site.defaultQuotas, ...(await readClassLimits('default')), ...(await readClassLimits(className)) };
}

export async function setQuotaClass(
  actor: Actor,
  className: string,
  limits: Partial<QuotaLimits>,
): Promise<QuotaLimits> {
  await writeClassLimits(className, limits);
  return getQuotaClass(actor, className);
}
