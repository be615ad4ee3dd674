// Keeps an operation's `waiting` true. The relay is its only writer while the operation runs.
import { failure } from '../../domain/failures.js';
import type { Wait } from '../../domain/jobs/waits.js';
import type { Site } from '../../domain/site.js';
import { transaction } from '../../models/database.js';
import { Message } from '../../models/message.js';
import { Operation } from '../../models/operation.js';
import { leaveMessage } from './lifecycle.js';
import { lockOperation } from './ownership.js';

const MAX_CAUSE_LENGTH = 2000;

const isSame = (wait: Wait | null, other: Wait | null): boolean => wait?.for === other?.for;

export async function recordWait(site: Site, seen: Operation, wait: Wait | null): Promise<void> {
  const cause = wait?.cause?.slice(0, MAX_CAUSE_LENGTH);
  if (isSame(seen.waiting, wait) && seen.waiting?.cause === cause) return;
  await transaction(async () => {
    const operation = await lockOperation(seen.id);
    if (operation.finishedAt) return;
    const { waiting: before } = operation;
    const since = before && isSame(before, wait) ? before.since : new Date().toISOString();
    await operation.update({ waiting: wait && { ...wait, cause, since } });
    if (wait && !wait.routine && !isSame(before, wait)) await tellTenant(site, operation, wait);
  });
}

/** Once, however often the same wait comes and goes. */
async function tellTenant(site: Site, operation: Operation, wait: Wait): Promise<void> {
  const message = `It waits for ${wait.for}.`;
  const { resourceId, requestId } = operation;
  const earlier = await Message.findAll({ where: { resourceId, requestId } });
  if (!earlier.some(({ text }) => text.endsWith(message)))
    await leaveMessage(site, operation, failure('refused', { message }));
}
