import { startOperation } from '../../commands/operations/lifecycle.js';
import { systemRequester } from '../../domain/actor.js';
import { transaction } from '../../models/database.js';
import { siteOf } from '../../runtime/config/site.js';
import type { Stack } from '../support/stack.js';

/** Only a job that fails starts a clean-up, so there is no route for it. */
export async function startCleanUp(stack: Stack, id: string) {
  const requester = systemRequester(siteOf(stack.config));
  const operation = await transaction(() =>
    startOperation(requester, 'cleanUp', { id, projectId: null }, { what: 'share', id }),
  );
  return { status: 202, operationId: operation.id };
}
