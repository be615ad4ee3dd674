import { randomUUID } from 'node:crypto';
import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { LIVE, otherPool } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { freePort, launch, SERVERS, SHAREFLOW } from '../support/stack.js';

needing('storage')('quota', () => {
  const stack = useStack({ config: '[DEFAULT]\nperiodic_interval = 1' });
  let secondApi: Awaited<ReturnType<typeof launch>>, secondUrl: string;
  beforeAll(async () => {
    const port = await freePort();
    secondApi = await launch([SHAREFLOW, 'api', '--data-dir', stack.dir, '--port', String(port)]);
    secondUrl = `http://127.0.0.1:${port}/v2`;
  });
  afterAll(() => secondApi.stop());

  test('of 50 parallel creates through two API processes with room for 10, exactly 10 succeed', async () => {
    const user = await stack.tenant();
    await stack.admin.setQuota(user.projectId, { shares: 10 });
    const replies = await Promise.all(
      Array.from({ length: 50 }, (_, n) => (n % 2 ? user : user.with({}, secondUrl)).requestShare()),
    );
    const refused = replies.filter(({ status }) => status !== 200);
    expect(refused.map(({ status }) => status)).toEqual(Array(40).fill(413));
    expect(refused[0].message).toMatch(/shares of project .*: the limit is 10, 10 in use/);
    await stack.settled();
    expect((await user.quota()).shares).toEqual({ limit: 10, in_use: 10, reserved: 0 });
    expect((await user.get('limits')).limits.absolute).toMatchObject({ maxTotalShares: 10, totalSharesUsed: 10 });
  });

  test("one DELETE sent to two API processes by a colleague frees the owner's quota once", async () => {
    const owner = await stack.tenant();
    const colleague = await stack.tenant('member', owner.projectId);
    const [{ id }] = [await owner.createShare(), await owner.createShare(), await colleague.createShare()];
    const replies = await Promise.all(
      [colleague, colleague.with({}, secondUrl)].map((client) => client.call('DELETE', `shares/${id}`)),
    );
    expect(replies.filter(({ status }) => status === 202)).toHaveLength(1);
    await stack.settled();
    for (const { userId } of [owner, colleague]) expect((await owner.quota(`user_id=${userId}`)).shares.in_use).toBe(1);
  });

  test('user, share type and per-share limits each hold, and can be removed', async () => {
    const [user, type] = [await stack.tenant(), await stack.admin.createType()];
    for (const [scope, limits, named] of [
      [`user_id=${user.userId}`, { gigabytes: 1 }, 'gigabytes of user'],
      [`share_type=${type.name}`, { shares: 0 }, 'shares of share type'],
      ['', { per_share_gigabytes: 1 }, 'per_share_gigabytes of project'],
    ] as const) {
      await stack.admin.setQuota(user.projectId, limits, scope);
      expect(await user.requestShare({ size: 2, share_type: type.id })).toMatchObject({
        status: 413,
        message: expect.stringContaining(named),
      });
      await stack.admin.ok('DELETE', `quota-sets/${user.projectId}?${scope}`);
    }
    await user.createShare({ size: 2, share_type: type.id });
  });

  test('a limit stays in its settable range, unless forced', async () => {
    const user = await stack.tenant();
    await user.createShare({ size: 5 });
    const set = async (limits: object, scope = '') =>
      (await stack.admin.setQuota(user.projectId, limits, scope)).status;
    expect([
      await set({ gigabytes: 4 }),
      await set({ shares: 51 }, `user_id=${user.userId}`),
      await set({ shares: -2 }),
    ]).toEqual([400, 400, 400]);
    expect([
      await set({ shares: 20 }, `user_id=${user.userId}`),
      await set({ shares: 19 }),
      await set({ gigabytes: 4, force: true }),
    ]).toEqual([200, 400, 200]);
  });

  test('the class "default" sets the defaults, and no other class does', async () => {
    await stack.admin.ok('PUT', 'quota-class-sets/gold', { quota_class_set: { snapshots: 99 } });
    await stack.admin.ok('PUT', 'quota-class-sets/default', { quota_class_set: { snapshots: 77 } });
    expect((await stack.admin.get('quota-sets/anyone/defaults')).quota_set.snapshots).toBe(77);
    expect((await stack.admin.get('quota-class-sets/gold')).quota_class_set.snapshots).toBe(99);
  });

  test('a reservation counts while it is held, expires, and is charged all the same if its work ends well', async () => {
    const user = await stack.tenant();
    const { id } = await user.createShare();
    await stack.admin.setQuota(user.projectId, { gigabytes: 5 });
    await stack.pausing(SERVERS.zfs, async () => {
      await user.act(id, 'extend', { new_size: 5 });
      expect((await user.quota()).gigabytes).toEqual({ limit: 5, in_use: 1, reserved: 4 });
      expect((await user.requestShare()).status).toBe(413);
      await stack.sql('UPDATE quota_reservations SET expires_at = now()');
      await expect.poll(() => stack.sql('SELECT FROM quota_reservations')).toEqual([]);
    });
    await stack.settled();
    expect((await user.quota()).gigabytes).toEqual({ limit: 5, in_use: 5, reserved: 0 });
  });

  test('a create that fails in the database after its charge leaves nothing', async () => {
    const user = await stack.tenant();
    await stack.sql(`CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''refused''; END';
      CREATE CONSTRAINT TRIGGER refuse AFTER INSERT ON shares INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION refuse()`);
    const { status } = await user.requestShare();
    await stack.sql('DROP FUNCTION refuse CASCADE');
    expect([status, (await user.quota()).shares]).toEqual([500, { limit: 50, in_use: 0, reserved: 0 }]);
  });

  test('usage that has been tampered with is reset to a recount', async () => {
    const user = await stack.tenant();
    await user.createShare();
    await stack.sql('UPDATE quota_usages SET amount = 9 WHERE project_id = $1', [user.projectId]);
    await stack.admin.post(`quota-sets/${user.projectId}/action`, { reset_usage: null });
    expect(await user.quota()).toMatchObject({ shares: { in_use: 1 }, gigabytes: { in_use: 1 } });
  });

  test('after random racing operations and failures, usage equals a recount in every scope', async () => {
    const { admin } = stack;
    const first = await stack.tenant();
    const users = [first, await stack.tenant('member', first.projectId), await stack.tenant()];
    const types = [await admin.createType(), await admin.createType(), await admin.createType({ qos: 'True' })];
    await admin.setQuota(first.projectId, { gigabytes: 25 });
    const pick = <Item>(items: Item[], n: number) => items[n % items.length];
    const some = async (n: number, what: string) =>
      pick((await pick(users, n).get(`${what}/detail`))[what], n) ?? { id: randomUUID() };
    const onShare = (act: (share: any, n: number) => Promise<unknown>) => async (n: number) =>
      act(await some(n, 'shares'), n);
    const create = (n: number) =>
      pick(users, n).requestShare({ size: 1 + (n % 3), share_type: pick(types, n >> 2).id });
    const moves = [
      create,
      create,
      onShare(({ id }, n) => pick(users, n).call('POST', 'snapshots', { snapshot: { share_id: id } })),
      onShare(({ id }, n) => pick(users, n).try(id, pick(['extend', 'shrink'], n >> 2), { new_size: 1 + (n % 5) })),
      onShare(({ id }, n) => pick(users, n).call('DELETE', `shares/${id}`)),
      onShare(({ id }, n) =>
        admin.try(
          id,
          pick(['force_delete', 'soft_delete', 'restore', 'migration_cancel', 'migration_complete'], n >> 2),
        ),
      ),
      onShare(({ id }) => admin.try(id, 'reset_task_state', { task_state: null })),
      onShare(async ({ id }, n) => {
        const { body } = await admin.call('GET', `shares/${id}`);
        return admin.try(id, 'migration_start', {
          host: otherPool(body.share ?? {}),
          new_share_type_id: pick(types, n >> 2).id,
          ...LIVE,
        });
      }),
      onShare(async ({ id }, n) => {
        const { transfer = { id } } = (
          await pick(users, n).call('POST', 'share-transfers', { transfer: { share_id: id } })
        ).body;
        return pick(users, n + 1).call('POST', `share-transfers/${transfer.id}/accept`, {
          accept: { auth_key: transfer.auth_key },
        });
      }),
      async (n: number) => pick(users, n).call('DELETE', `snapshots/${(await some(n, 'snapshots')).id}`),
    ];
    for (const round of fc.sample(
      fc.array(fc.tuple(fc.nat(moves.length - 1), fc.nat(999)), { minLength: 6, maxLength: 6 }),
      { seed: 1, numRuns: 50 },
    )) {
      const replies: any[] = await Promise.all(round.map(([move, n]) => moves[move](n)));
      expect(replies.filter(({ status }) => status >= 500)).toEqual([]);
    }
    for (const { id } of (await admin.get('shares?all_tenants=1&status=migrating')).shares)
      await admin.try(id, 'migration_cancel');
    await stack.settled();

    for (const user of users) {
      const shares = [
        ...(await user.get('shares/detail')).shares,
        ...(await user.get('shares/detail?is_soft_deleted=1')).shares,
      ];
      const snapshots = (await user.get('snapshots/detail')).snapshots.map((one) => ({
        ...one,
        share_type: shares.find(({ id }) => id === one.share_id).share_type,
      }));
      const scopes: [string, (row: any) => boolean][] = [
        ['', () => true],
        [`user_id=${user.userId}`, (row) => row.user_id === user.userId],
        ...types.map(({ id }): any => [`share_type=${id}`, (row) => row.share_type === id]),
      ];
      for (const [scope, counts] of scopes) {
        const used = (rows: any[], each: (row: any) => number) => ({
          in_use: rows.filter(counts).reduce((total, row) => total + each(row), 0),
          reserved: 0,
        });
        expect(await user.quota(scope), scope).toMatchObject({
          shares: used(shares, () => 1),
          gigabytes: used(shares, ({ size }) => size),
          snapshots: used(snapshots, () => 1),
          snapshot_gigabytes: used(snapshots, ({ size }) => size),
        });
      }
    }
  });
});
