import { afterEach, expect, test } from 'vitest';
import { LIVE, otherPool, poolOf } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { groupOf, snapshotGroup } from '../support/servers.js';
import { until } from '../support/until.js';

const CONFIG = `[DEFAULT]
enabled_share_backends = london,paris,spare
report_interval = 1
[paris]
copy_bandwidth_limit = 16
[spare]
zfs_zpool_list = backups/spare
replication_domain = embedded
storage_availability_zone = spare
[backup]
zfs_dataset = backups/store`;

const [LONDON, PARIS, SPARE] = [poolOf('london'), poolOf('paris'), 'shareflow@spare#backups'];

needing('storage')('whole pools', () => {
  const stack = useStack({ config: CONFIG });
  const view = async (key: string, { operationId }) => (await stack.admin.get(`${key}s/${operationId}`))[key];
  const evacuate = (pool: string, more = {}) =>
    stack.admin.ok('POST', 'evacuations', { evacuation: { pool, ...more } });
  const reopen = (pool: string) => stack.admin.post('scheduler-stats/pools/action', { reopen: { pool } });
  const shareIn = (only_host: string, fields = {}) =>
    stack.admin.createOpenShare({ scheduler_hints: { only_host }, ...fields });
  const poolsOf = async (id: string) =>
    (await stack.admin.replicas(id)).map(({ replica_state, host }) => `${replica_state} ${host}`).sort();
  afterEach(() => reopen(LONDON));

  test('are rebalanced by the fewest moves, as the plan says', async () => {
    const { admin } = stack;
    const shares = [await shareIn(LONDON), await shareIn(LONDON), await shareIn(LONDON)];
    for (const [index, mebibytes] of [5, 40, 90].entries()) await stack.fill(shares[index].id, mebibytes);
    await stack.zfs('set', `quota=${200 << 20}`, 'london');
    const planFor = async (more: object) =>
      (await admin.post('rebalancing-plans', { rebalancing_plan: { max_fullness: 60, ...more } })).rebalancing_plan;
    const { moves, pools } = await until(
      () => planFor({}),
      (plan) => plan.moves[0]?.share_id === shares[1].id,
    );
    expect(moves).toMatchObject([{ from: LONDON, to: PARIS }]);
    expect(pools.find(({ name }) => name === LONDON).fullness_after).toBeLessThan(60);
    expect(await planFor({ nondisruptive: true })).toMatchObject({ moves: [], still_too_full: [LONDON] });

    const started = await admin.ok('POST', 'rebalancings', { rebalancing: { moves, auto_complete: false } });
    await until(async () => (await view('rebalancing', started)).ready.length === 1);
    expect((await admin.call('POST', 'evacuations', { evacuation: { pool: PARIS } })).status).toBe(409);
    await admin.post(`rebalancings/${started.operationId}/action`, { complete: null });
    await admin.succeed(started);
    expect([(await view('rebalancing', started)).moved, (await admin.share(shares[1].id)).host]).toEqual([
      [shares[1].id],
      PARIS,
    ]);
    const again = await admin.ok('POST', 'rebalancings', { rebalancing: { moves } });
    await admin.succeed(again);
    expect((await view('rebalancing', again)).not_moved[0].reason).toContain('no longer where the plan has it');
    await stack.zfs('set', 'quota=none', 'london');
    for (const { id } of shares) await admin.remove(`shares/${id}`);
    await until(async () => (await planFor({ max_fullness: 1 })).still_too_full.length === 0);
  });

  test('are emptied of replicas and of whole groups, and a cancel leaves those as they were', async () => {
    const { admin, nfs } = stack;
    await admin.succeed(evacuate(PARIS));
    const [group, empty] = [await groupOf(stack, admin, 2), await groupOf(stack, admin, 0)];
    const source_share_group_snapshot_id = await snapshotGroup(admin, group.id);
    await reopen(PARIS);
    const share_type = (await admin.createType({ replication_type: 'readable' })).id;
    const [active, passive] = [await shareIn(LONDON, { share_type }), await shareIn(SPARE, { share_type })];
    await admin.createReplica(active.id, { scheduler_hints: { only_host: SPARE } });
    await admin.createReplica(passive.id, { scheduler_hints: { only_host: LONDON } });
    await admin.setQuota(admin.projectId, { share_replicas: 4 });
    const refusal = await admin.try(group.shares[0].id, 'migration_start', { host: PARIS, ...LIVE });
    expect(refusal.message).toContain('share group');

    const cancelled = await evacuate(LONDON, { auto_complete: false, concurrency: 4 });
    await until(
      () => view('evacuation', cancelled),
      ({ ready, moved }) => ready.length === 3 && moved.length === 1,
    );
    await admin.post(`evacuations/${cancelled.operationId}/action`, { cancel: null });
    expect((await admin.finish(cancelled)).state).toBe('cancelled');
    expect([await poolsOf(active.id), await poolsOf(passive.id)]).toEqual([
      [`active ${LONDON}`, `in_sync ${SPARE}`],
      [`active ${SPARE}`, `in_sync ${PARIS}`],
    ]);

    const writers = await Promise.all([group.shares[0], active].map(({ path }) => nfs.startWriter(path)));
    const started = await evacuate(LONDON, { concurrency: 4 });
    await admin.succeed(started);
    for (const writer of writers) await writer.stop();
    expect([await writers[0].lost(), await writers[1].lost(await admin.exportPath(active.id))]).toEqual([[], []]);
    expect((await view('evacuation', started)).not_moved).toEqual([]);
    expect(await poolsOf(active.id)).toEqual([`active ${PARIS}`, `in_sync ${SPARE}`]);
    for (const { id } of [group, empty]) expect((await admin.get(`share-groups/${id}`)).share_group.host).toBe(PARIS);
    expect(await stack.zfs('list', '-Hr', '-o', 'name', 'london')).toBe('london');
    await snapshotGroup(admin, group.id);
    await admin.succeed(admin.ok('POST', 'share-groups', { share_group: { source_share_group_snapshot_id } }));
  });

  test("share their backend's bandwidth among their copies", async () => {
    const { admin } = stack;
    const shares = [await shareIn(LONDON), await shareIn(LONDON)];
    for (const { id } of shares) await stack.fill(id, 120);
    const copied = async () =>
      Number(/^shareflow_copied_bytes_total (.*)/m.exec(await (await fetch(stack.description.metrics)).text())![1]);
    const started = [];
    for (const share of shares)
      started.push(await admin.act(share.id, 'migration_start', { host: otherPool(share), ...LIVE }));
    for (const { id } of shares) await until(async () => (await admin.progress(id)).total_progress > 10);
    const [since, before] = [Date.now(), await copied()];
    const after = await until(copied, (now) => now > before + (64 << 20));
    expect((after - before) / 2 ** 20 / ((Date.now() - since) / 1000)).toBeLessThan(22);
    for (const { id } of shares) await admin.act(id, 'migration_cancel');
    for (const migration of started) await admin.finish(migration);
  });
});
