import { beforeAll, describe, expect, test } from 'vitest';
import { type Client, LIVE, otherPool, poolOf } from '../support/client.js';
import { holdLock } from '../support/locks.js';
import { needing, useStack } from '../support/needs.js';
import { kill, SERVERS } from '../support/stack.js';
import { temporal } from '../support/temporal.js';
import { until } from '../support/until.js';

const CONFIG = `
[DEFAULT]
migration_driver_continue_update_interval = 1
[paris]
copy_bandwidth_limit = 20
max_concurrent_copies = 1
`;

needing('storage')('a driver-assisted migration', () => {
  const stack = useStack({ config: CONFIG });
  let admin: Client;
  beforeAll(() => void (admin = stack.admin));

  const start = (share: any, more: object = {}) =>
    admin.act(share.id, 'migration_start', { host: otherPool(share), ...LIVE, ...more });
  const midCopy = (share: any) =>
    until(
      () => admin.progress(share.id),
      ({ total_progress }) => total_progress > 0 && total_progress < 100,
    );
  const inState = (share: any, state: string) =>
    until(
      () => admin.progress(share.id),
      ({ task_state }) => task_state === state,
    );
  async function bigShare(mebibytes = 60) {
    const share = await admin.createOpenShare();
    await stack.fill(share.id, mebibytes);
    return share;
  }

  test('loses no write of a client that writes all through it, and keeps the path, rules and snapshots', async () => {
    const share = await bigShare(30);
    await stack.nfs.write(share.path, 'early', 'in the snapshot');
    const snapshot = await admin.createSnapshot(share.id);
    const writer = await stack.nfs.startWriter(share.path);
    await admin.migrateFirstPhase(share.id, otherPool(share));
    await writer.advance();
    await until(
      () => admin.progress(share.id),
      ({ details }) => details.passes >= 3,
    );

    expect((await admin.get(`shares/${share.id}/instances`)).share_instances).toMatchObject([
      { status: 'migrating' },
      { status: 'migrating_to' },
    ]);
    expect((await admin.get(`shares/${share.id}/export_locations`)).export_locations).toHaveLength(1);
    const blocked = [
      admin.try(share.id, 'extend', { new_size: 2 }),
      admin.try(share.id, 'allow_access', { access_type: 'ip', access_to: '10.0.0.1' }),
      admin.call('POST', 'snapshots', { snapshot: { share_id: share.id } }),
      admin.call('DELETE', `snapshots/${snapshot.id}`),
      admin.call('DELETE', `shares/${share.id}`),
    ];
    expect((await Promise.all(blocked)).map(({ status }) => status)).toEqual([400, 400, 400, 400, 403]);

    const { progress } = await admin.succeed(admin.act(share.id, 'migration_complete'));
    expect(progress.pause_ms).toBeGreaterThan(0);
    await writer.advance();
    await writer.stop();
    expect(await writer.lost()).toEqual([]);
    expect(await admin.share(share.id)).toMatchObject({
      host: otherPool(share),
      status: 'available',
      task_state: 'migration_success',
    });
    expect(await admin.exportPath(share.id)).toBe(share.path);
    const copy = await admin.createOpenShare({ snapshot_id: snapshot.id });
    expect(await stack.nfs.list(copy.path)).toEqual(['early', 'filler']);
  });

  // Whoever has that lock, such as the writer of labels, may itself need to change the storage before it lets go.
  test.each([
    ['source', 'migrating'],
    ['destination', 'migrating_to'],
  ])('holds up neither clients nor other changes while its switch waits for the lock of its %s', async (_, status) => {
    const share = await admin.createOpenShare();
    await admin.migrateFirstPhase(share.id, otherPool(share));
    const { share_instances } = await admin.get(`shares/${share.id}/instances`);
    const release = await holdLock(stack, `instance ${share_instances.find((one) => one.status === status).id}`);
    const { passes } = (await admin.progress(share.id)).details;
    const completion = await admin.act(share.id, 'migration_complete');
    await until(async () => (await admin.progress(share.id)).details.passes > passes);

    await admin.createSnapshot((await admin.createShare()).id);
    expect((await admin.share(share.id)).host).toBe(share.host);
    await stack.nfs.write(share.path, 'meanwhile', 'kept');
    await release();
    await admin.succeed(completion);
    expect(await stack.nfs.read(share.path, 'meanwhile')).toBe('kept');
  });

  test('does not switch while a file is open behind the NFS server, and gives writes back meanwhile', async () => {
    const share = await admin.createOpenShare();
    const { directory } = await stack.storageOf(share.id);
    const holder = stack.inside(
      'sh',
      '-c',
      'exec 3>"$1/held"; while [ ! -e "$2" ]; do sleep 0.1; done; echo late >&3',
      'sh',
      directory,
      `${stack.home}/release`,
    );
    await admin.migrateFirstPhase(share.id, otherPool(share));
    const completion = await admin.act(share.id, 'migration_complete');
    await until(
      () => admin.progress(share.id),
      ({ details }) => details.cutover_attempts >= 1,
    );
    expect((await admin.share(share.id)).host).toBe(share.host);
    await expect.poll(() => stack.nfs.access(share.path)).toBe('rw');
    await stack.inside('touch', `${stack.home}/release`);
    await holder;
    await admin.succeed(completion);
    expect(await stack.nfs.read(share.path, 'held')).toBe('late\n');
  });

  test('reports progress from bytes, under the bandwidth cap, and a cancel leaves the source as it was', async () => {
    const share = await bigShare(200);
    const started = await start(share);
    const { details } = await midCopy(share);
    expect(details).toMatchObject({
      method: 'driver',
      bytes_copied: expect.any(Number),
      seconds_left: expect.any(Number),
    });
    expect(details.bytes_per_second).toBeLessThan(25 * 2 ** 20);
    expect((await admin.try(share.id, 'migration_complete')).status).toBe(400);
    await admin.act(share.id, 'migration_cancel');
    const { state, progress } = await admin.finish(started);
    expect([state, progress.passes]).toEqual(['cancelled', undefined]);
    expect(await admin.share(share.id)).toMatchObject({
      host: share.host,
      status: 'available',
      task_state: 'migration_cancelled',
    });
    expect(await stack.nfs.access(share.path)).toBe('rw');
  });

  test('waits its turn where a backend allows one copy at a time', async () => {
    const [first, second] = [await bigShare(200), await admin.createOpenShare()];
    await start(first);
    await midCopy(first);
    const waiting = await start(second);
    await expect
      .poll(() => temporal(stack, 'describe', '-w', waiting.operationId))
      .toContain('Waiting for a copy slot');
    await admin.act(first.id, 'migration_cancel');
    await inState(second, 'migration_driver_phase1_done');
    await admin.succeed(admin.act(second.id, 'migration_complete'));
  });

  test("obeys Temporal's command line as it does REST, and can be found and queried there", async () => {
    const share = await bigShare();
    const started = await start(share);
    const workflow = ['--workflow-id', started.operationId];
    await temporal(stack, 'signal', ...workflow, '--name', 'complete');
    await inState(share, 'migration_driver_phase1_done');
    await until(
      () => admin.progress(share.id),
      ({ details }) => details.passes >= 2,
    );
    expect(await temporal(stack, 'query', ...workflow, '--type', 'progress')).toMatch(
      /"percent":100.*"step":"Wait for complete/,
    );
    expect(
      await temporal(stack, 'list', '--query', `ResourceId="${share.id}" AND ProjectId="${admin.projectId}"`),
    ).toContain(started.operationId);
    await temporal(stack, 'signal', ...workflow, '--name', 'complete');
    await admin.succeed(started);

    const back = await admin.migrateFirstPhase(share.id, share.host);
    await temporal(stack, 'signal', '--workflow-id', back.operationId, '--name', 'cancel');
    expect((await admin.finish(back)).state).toBe('cancelled');
  });

  test('takes quota to a new type, and gives it back on a cancel', async () => {
    const [user, type] = [await stack.tenant(), await admin.createType()];
    const share = await admin.share((await user.createShare({ size: 2 })).id);
    await user.createSnapshot(share.id);
    await admin.setQuota(user.projectId, { gigabytes: 2 });
    const flags = { ...LIVE, new_share_type_id: type.id };
    await admin.migrateFirstPhase(share.id, otherPool(share), flags);
    expect((await user.quota(`share_type=${type.id}`)).gigabytes).toMatchObject({ in_use: 0, reserved: 2 });
    await admin.finish(admin.act(share.id, 'migration_cancel'));
    expect((await user.quota(`share_type=${type.id}`)).gigabytes).toMatchObject({ in_use: 0, reserved: 0 });
    await admin.migrate(share.id, otherPool(share), flags);
    expect(await user.quota(`share_type=${type.id}`)).toMatchObject({
      gigabytes: { in_use: 2, reserved: 0 },
      snapshots: { in_use: 1 },
    });
    expect((await user.quota('share_type=default')).gigabytes.in_use).toBe(0);
  });

  test('says which flag it cannot honour', async () => {
    const share = await admin.createShare();
    await admin.finish(start(share, { nondisruptive: true }));
    expect(await admin.progress(share.id)).toMatchObject({
      task_state: 'migration_error',
      details: { error: expect.stringMatching(/^nondisruptive cannot/) },
    });
    expect((await admin.try(share.id, 'migration_start', { host: otherPool(share), writable: true })).status).toBe(400);
    expect((await admin.try(share.id, 'migration_start', { host: 'a@b#c', ...LIVE })).status).toBe(404);
  });

  test('is cancelled by reset_task_state', async () => {
    const share = await admin.createOpenShare();
    const started = await admin.migrateFirstPhase(share.id, otherPool(share));
    await admin.act(share.id, 'reset_task_state', { task_state: null });
    expect((await admin.finish(started)).state).toBe('cancelled');
    expect(await admin.share(share.id)).toMatchObject({ host: share.host, status: 'available', task_state: null });
  });

  test('fails cleanly when the destination fills up', async () => {
    const share = await bigShare();
    const pool = otherPool(share).split('#')[1];
    const started = await stack.pausing(SERVERS.temporal, async () => {
      const used = Number(await stack.zfs('get', '-Hp', '-o', 'value', 'used', pool));
      const request = await start(share);
      await stack.zfs('set', `quota=${used + 20 * 2 ** 20}`, pool);
      return request;
    });
    const { error } = await admin.finish(started);
    await stack.zfs('set', 'quota=none', pool);
    expect(error.reason).toMatch(/storage_full|capacity_filter/);
    expect(await stack.nfs.access(share.path)).toBe('rw');
    await until(
      () => admin.get('scheduler-stats/pools/detail'),
      ({ pools }) => pools.every(({ capabilities }) => capabilities.total_capacity_gb > 100),
    );
  });

  describe('resumes', () => {
    test.each(['send', 'receive'])('after its zfs %s is killed', async (command) => {
      const share = await bigShare();
      const before = await stack.nfs.bytes(share.path, 'filler');
      await start(share);
      await midCopy(share);
      const children = await stack.children(await stack.child(SERVERS.shareflow));
      kill(children.find((child) => child.command.includes(`zfs ${command}`))!.pid, 'SIGKILL');
      await inState(share, 'migration_driver_phase1_done');
      await admin.succeed(admin.act(share.id, 'migration_complete'));
      expect((await stack.nfs.bytes(share.path, 'filler')).equals(before)).toBe(true);
    });

    test('after a kill -9 of everything in each task state, without losing a write or repeating a pass', async () => {
      const share = await bigShare();
      const writer = await stack.nfs.startWriter(share.path);
      const crash = async () => {
        await stack.crash();
        await stack.start();
      };
      const started = await start(share);
      await crash();
      await midCopy(share);
      await crash();
      await inState(share, 'migration_driver_phase1_done');
      const [{ id }] = await stack.sql('SELECT id FROM share_instances WHERE share_id = $1 AND NOT active', [share.id]);
      const firstPass = () =>
        stack.zfs(
          'get',
          '-Hp',
          '-o',
          'value',
          'guid',
          `${otherPool(share).split('#')[1]}/manila_share_${id.replaceAll('-', '_')}`,
        );
      // A full stream replaces the dataset's contents, and its GUID with them.
      const received = await firstPass();
      await crash();
      await writer.advance();

      await admin.act(share.id, 'migration_complete');
      await until(
        () =>
          stack.sql(
            'SELECT FROM share_instances WHERE share_id = $1 AND (restriction IS NOT NULL OR (active AND id = $2))',
            [share.id, id],
          ),
        (rows) => rows.length > 0,
      );
      await crash();
      await admin.succeed(started);
      await writer.advance();
      await writer.stop();
      expect(await writer.lost()).toEqual([]);
      expect(await firstPass()).toBe(received);
    });
  });

  describe('of a whole pool', () => {
    const pool = poolOf('london');
    const view = async (id: string) => (await admin.get(`evacuations/${id}`)).evacuation;

    test('closes it, moves what can move on request, and reports the rest', async () => {
      for (const what of ['snapshots', 'shares'])
        for (const { id } of (await admin.get(`${what}?all_tenants=1`))[what]) await admin.remove(`${what}/${id}`);
      const pinned = await admin.createType({ share_backend_name: 'LONDON' });
      const [stays, ...move] = await Promise.all(
        [1, 2, 3, 4].map(() => admin.createOpenShare({ share_type: pinned.id })),
      );
      const free = await admin.createType();
      for (const { id } of move) await admin.migrate(id, pool, { ...LIVE, new_share_type_id: free.id });

      const cancelled = await admin.ok('POST', 'evacuations', { evacuation: { pool, auto_complete: false } });
      await until(
        () => view(cancelled.operationId),
        ({ ready }) => ready.length === 3,
      );
      await admin.post(`evacuations/${cancelled.operationId}/action`, { cancel: null });
      expect((await admin.finish(cancelled)).state).toBe('cancelled');
      expect((await admin.get(`shares?host=${encodeURIComponent(pool)}&status=available`)).shares).toHaveLength(4);

      const started = await admin.ok('POST', 'evacuations', {
        evacuation: { pool, auto_complete: false, concurrency: 2, writable: true },
      });
      await until(
        () => view(started.operationId),
        ({ ready }) => ready.length === 3,
      );
      expect((await admin.createShare()).host).toBe(poolOf('paris'));
      await admin.post(`evacuations/${started.operationId}/action`, { complete: null });
      await admin.succeed(started);
      const report = await view(started.operationId);
      expect(report).toMatchObject({
        total_progress: 100,
        not_moved: [{ share_id: stays.id, reason: expect.stringContaining('Capabilities') }],
      });
      expect(report.moved.sort()).toEqual(move.map(({ id }) => id).sort());

      expect((await admin.finish(admin.requestShare({ share_type: pinned.id }))).state).toBe('failed');
      await admin.post('scheduler-stats/pools/action', { reopen: { pool } });
      await admin.createShare({ share_type: pinned.id });
    });
  });
});
