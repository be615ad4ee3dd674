import type { Actor } from '../../domain/actor.js';
import { NotFound } from '../../domain/errors.js';
import type { Job } from '../../domain/operations.js';
import type { Site } from '../../domain/site.js';
import { findByUuid } from '../../models/columns.js';
import { transaction } from '../../models/database.js';
import type { Page } from '../../models/listing.js';
import { type PageRequest, equals, equalsUuid, findPage } from '../../models/listing.js';
import { SetAside } from '../../models/set-aside.js';
import { ownerSteps, startOwning } from '../operations/ownership.js';

export interface SetAsideQuery extends PageRequest {
  backend?: string;
  share_id?: string;
}

const lock = (id: string): Promise<SetAside | null> => findByUuid(SetAside, id, { lock: true });
const { conclude, forget } = ownerSteps(lock);

export async function recordSetAsides(
  backend: string,
  reason: SetAside['reason'],
  found: { location: string; usedBytes?: number }[],
  formerShareId?: string,
): Promise<void> {
  await SetAside.bulkCreate(
    found.map(({ location, usedBytes }) => ({ backend, reason, location, usedBytes, formerShareId })),
    { conflictAttributes: ['backend', 'location'], updateOnDuplicate: ['usedBytes'] },
  );
}

export function listSetAsides(_actor: Actor, query: SetAsideQuery): Promise<Page<SetAside>> {
  const filters = [equals('backend', query.backend), equalsUuid('formerShareId', query.share_id)];
  return findPage(SetAside, { filters, sortKeys: { used_bytes: ['usedBytes'] } }, query);
}

export async function getSetAside(_actor: Actor, id: string, forUpdate = false): Promise<SetAside> {
  const aside = await (forUpdate ? lock(id) : findByUuid(SetAside, id));
  if (!aside) throw new NotFound('Set-aside dataset', id);
  return aside;
}

export function deleteSetAside(actor: Actor, id: string): Promise<void> {
  return transaction(async () => {
    const aside = await getSetAside(actor, id, true);
    await startOwning(actor, 'deleteSetAside', aside, { backend: aside.backend });
    await aside.update({ status: 'deleting' });
  });
}

export function forgetSetAside(site: Site, job: Job): Promise<void> {
  return forget(site, job, (aside) => aside.destroy());
}

export function failSetAsideDeletion(site: Site, job: Job): Promise<void> {
  return conclude(site, job, (aside) => aside.update({ status: 'error_deleting' }));
}
