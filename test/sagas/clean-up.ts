import { dirname } from 'node:path';
import { expect } from 'vitest';
import { folderAt } from '../../commands/groups/folders.js';
import { startOperation } from '../../commands/operations/lifecycle.js';
import { systemRequester } from '../../domain/actor.js';
import type { Leftover } from '../../domain/jobs/leftovers.js';
import { transaction } from '../../models/database.js';
import { siteOf } from '../../runtime/config/site.js';
import { otherPool } from '../support/client.js';
import { groupOf, poolsWithFolderOf } from '../support/servers.js';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { type Run, type Scenario, shareWithData } from './scenario.js';

/** Only a job that fails starts a clean-up, so there is no route for it. */
export async function startCleanUp(stack: Stack, leftover: Leftover) {
  const requester = systemRequester(siteOf(stack.config));
  const resourceType = leftover.what === 'folder' ? 'group' : 'share';
  const operation = await transaction(() =>
    startOperation(requester, 'cleanUp', { id: leftover.id, resourceType, projectId: null }, leftover),
  );
  return { status: 202, operationId: operation.id };
}

/** `name` is the dataset or snapshot that has been left. */
function cleaningUp(stack: Stack, leftover: Leftover, name: string, expectRestIntact: () => Promise<unknown>): Run {
  let operationId: string;
  const list = () => stack.zfs('list', '-Hr', '-o', 'name', '-t', 'all', dirname(name));
  return {
    act: async () => ({ operationId } = await startCleanUp(stack, leftover)),
    // An operator who gives up on it removes the leftover by hand.
    async cancel() {
      await stack.zfs('destroy', name);
      await until(() => stack.admin.ok('POST', `operations/${operationId}/action`, { cancel: null }));
    },
    async check(succeeded) {
      if (succeeded) expect((await stack.eventually(list)).split('\n')).not.toContain(name);
      else await stack.admin.succeed(startCleanUp(stack, leftover));
      await expectRestIntact();
    },
  };
}

export const CLEAN_UP_SCENARIOS = {
  async 'of a checkpoint'(stack, user) {
    const { id, expectIntact } = await shareWithData(stack, user);
    const checkpoint = `${(await stack.storageOf(id)).dataset}@shareflow_checkpoint_${crypto.randomUUID()}`;
    await stack.zfs('snapshot', checkpoint);
    return cleaningUp(stack, { what: 'share', id }, checkpoint, expectIntact);
  },

  async "of a group's former folder"(stack, user) {
    const { id, shares } = await groupOf(stack, user, 1);
    const share = await stack.admin.share(shares[0].id);
    const folder = await folderAt(id, { pool: otherPool(share), serverId: null });
    const [pool, ...path] = dirname((await stack.storageOf(share.id)).dataset).split('/');
    const former = [folder.pool, ...path].join('/');
    await stack.zfs('create', '-o', 'canmount=off', '-o', `shareflow:instance=${id}`, former);
    return cleaningUp(stack, { what: 'folder', ...folder }, former, async () => {
      expect(await poolsWithFolderOf(stack, id)).toEqual([pool]);
      expect(await stack.nfs.read(shares[0].path, 'data')).toBe(share.id);
    });
  },
} satisfies Record<string, Scenario>;
