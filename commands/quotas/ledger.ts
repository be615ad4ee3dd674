// Every change of usage is the difference between what is held before and after, in the transaction of that change.
import type { Requester } from '../../domain/actor.js';
import {
  type Account,
  type Books,
  difference,
  type Entry,
  requireRoom,
  requireShareSizeWithinQuota,
} from '../../domain/quota.js';
import type { Site } from '../../domain/site.js';
import { secondsFromNow } from '../../domain/values.js';
import { lockUntilCommit, transaction } from '../../models/database.js';
import type { Operation } from '../../models/operation.js';
import { addReservation, addUsage, dropReservation, readBooks, usageDrift } from '../../models/quota.js';

export interface QuotaChange {
  before?: Entry[];
  after?: Entry[];
  /** A share whose size must also be within `per_share_gigabytes`. */
  share?: Account & { size: number };
}

async function lockProjects(projectIds: string[]): Promise<void> {
  for (const projectId of [...new Set(projectIds)].sort()) await lockUntilCommit(`quota ${projectId}`);
}

export async function lockBooks(site: Site, projectIds: string[]): Promise<Books> {
  await lockProjects(projectIds);
  return readBooks(projectIds, site.defaultQuotas);
}

async function admit(site: Site, { before = [], after = [], share }: QuotaChange): Promise<Entry[]> {
  const entries = difference(before, after);
  const books = await lockBooks(
    site,
    [...before, ...after].map((entry) => entry.projectId),
  );
  if (share) requireShareSizeWithinQuota(books, share, share.size);
  requireRoom(books, entries);
  return entries;
}

/** Counts a change that is made now, if the limits allow it. */
export async function charge({ site }: Requester, change: QuotaChange): Promise<void> {
  await addUsage(await admit(site, change));
}

/** Holds room for a change that an operation will make later. The hold ends with the operation, or expires. */
export async function reserve({ site }: Requester, operation: Operation, change: QuotaChange): Promise<void> {
  await addReservation(operation.id, await admit(site, change), secondsFromNow(site.reservationSeconds));
}

/** Counts a change that has happened: a refund, or what was reserved. No limit can refuse it. */
export async function settle({ before = [], after = [] }: QuotaChange, reservedBy?: Operation): Promise<void> {
  if (reservedBy) await dropReservation(reservedBy.id);
  const entries = difference(before, after);
  if (entries.length === 0) return;
  await lockProjects(entries.map((entry) => entry.projectId));
  await addUsage(entries);
}

/** Makes a project's usage equal to a count of its resources. */
export function recount(projectId: string): Promise<void> {
  return transaction(async () => {
    await lockProjects([projectId]);
    await addUsage(await usageDrift(projectId));
  });
}

export async function recountAll(): Promise<void> {
  for (const projectId of new Set((await usageDrift()).map((entry) => entry.projectId))) await recount(projectId);
}
