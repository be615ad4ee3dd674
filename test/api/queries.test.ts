import { AsyncLocalStorage } from 'node:async_hooks';
import { Server } from 'node:http';
import pg from 'pg';
import { afterAll, expect, test, vi } from 'vitest';
import { HarnessStack } from '../sagas/harness.js';
import { needing } from '../support/needs.js';
import { groupOf, snapshotGroup } from '../support/servers.js';

needing('storage')('a list', () => {
  const stack = new HarnessStack();
  afterAll(() => stack.destroy());

  test('takes as many queries for many rows as for one', async () => {
    await stack.start();
    const user = await stack.tenant();
    for (let n = 0; n < 3; n++) {
      const { id, shares } = await groupOf(stack, user, 1);
      await snapshotGroup(user, id);
      await Promise.all([user.createSnapshot(shares[0].id), user.createNetwork()]);
      await user.createBackup(shares[0].id);
    }

    // The service runs in this process, so a query can be traced to the request that it is for.
    const request = new AsyncLocalStorage<boolean>();
    const [{ emit }, { query }] = [Server.prototype, pg.Client.prototype];
    let count = 0;
    vi.spyOn(Server.prototype, 'emit').mockImplementation(function (...args: any[]) {
      return request.run(args[0] === 'request', () => emit.apply(this, args));
    });
    vi.spyOn(pg.Client.prototype, 'query').mockImplementation(function (...args: any[]) {
      if (request.getStore() && /^\s*SELECT/.test(args[0].text ?? args[0]) && !/pg_range/.test(args[0])) count++;
      return query.apply(this, args);
    });
    async function queries(version: string, path: string, limit: number) {
      count = 0;
      const body = await stack.admin.at(version).get(`${path}?all_tenants=1&limit=${limit}`);
      expect(Object.values(body)[0]).toHaveLength(limit);
      return count;
    }
    const detailed = [
      'shares',
      'snapshots',
      'snapshot-instances',
      'share-backups',
      'share-networks',
      'share-groups',
      'share-group-snapshots',
    ];
    const lists = [
      ...detailed.map((name) => ['2.99', `${name}/detail`]),
      ['2.7', 'shares/detail'],
      ['2.7', 'share_instances'],
    ];
    for (const [version, path] of lists) {
      const one = await queries(version, path, 1);
      expect([one > 0, await queries(version, path, 3)], path).toEqual([true, one]);
    }
  });
});
