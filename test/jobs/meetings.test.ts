// Features that meet, and jobs that meet other programs on the storage host.
import { existsSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { decodeLabel } from '../../commands/recovery/labels.js';
import { connectDatabase } from '../../models/connect.js';
import { migrateGroup } from '../sagas/migrate-group.js';
import { type Client, LIVE, otherPool, poolOf } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { groupOf, poolsWithFolderOf } from '../support/servers.js';
import { kill } from '../support/stack.js';
import { until } from '../support/until.js';

needing('storage')('jobs', () => {
  const stack = useStack({ config: '[paris]\ncopy_bandwidth_limit = 15\n[quota]\nshares = -1' });
  const operation = async (id: string) => (await stack.admin.get(`operations/${id}`)).operation;
  const waiting = async (id: string) =>
    (
      await until(
        () => operation(id),
        (now) => now.waiting,
      )
    ).waiting;
  const replicated = async () => ({ share_type: (await stack.admin.createType({ replication_type: 'readable' })).id });
  const offer = (user: Client, share_id: string) => user.call('POST', 'share-transfers', { transfer: { share_id } });

  async function transfer(from: Client, to: Client, shareId: string) {
    const { id, auth_key } = (await offer(from, shareId)).body.transfer;
    await to.ok('POST', `share-transfers/${id}/accept`, { accept: { auth_key } });
  }

  describe("a new share's label", () => {
    async function labelOf(id: string) {
      const text = await stack.zfs('get', '-Ho', 'value', 'shareflow:label', (await stack.storageOf(id)).dataset);
      return decodeLabel(text.replace('0+', ''));
    }

    test('is there as soon as the share is, and is not written again', async () => {
      const { id } = await stack.admin.createShare();
      const first = await labelOf(id);
      const [location] = (await stack.admin.get(`shares/${id}/export_locations`)).export_locations;
      expect(first).toMatchObject({
        instances: [{ provisioned: true }],
        locations: [{ id: location.id, path: location.path }],
      });
      await stack.labelled();
      expect(await labelOf(id)).toEqual(first);
    });

    test('follows a change that was made while ZFS made the share', async () => {
      const gate = join(stack.home, 'gate');
      const script = 'touch "$0"; while [ -e "$0" ]; do sleep 0.1; done';
      const held = stack.inside('flock', '/var/lock/zfs/shareflow.lock', 'sh', '-c', script, gate);
      onTestFinished(() => rmSync(gate, { force: true }));
      await until(() => existsSync(gate));
      const request = await stack.admin.requestShare({ name: 'before' });
      const { id } = request.body.share;
      await until(
        async () =>
          (
            await stack.sql('SELECT FROM labels_written JOIN share_instances ON id = instance_id WHERE share_id = $1', [
              id,
            ])
          ).length,
      );
      await stack.admin.ok('PUT', `shares/${id}`, { share: { display_name: 'after' } });
      rmSync(gate);
      await Promise.all([held, stack.admin.succeed(request)]);
      await stack.labelled();
      expect((await labelOf(id)).share.name).toBe('after');
    });
  });

  describe('a transfer', () => {
    test("is refused while any lock of the former project's would stay on the share", async () => {
      const user = await stack.tenant();
      const { id } = await user.createShare();
      const rule = { access_type: 'ip', access_to: '192.0.2.1', lock_visibility: true };
      const allowed = await user.act(id, 'allow_access', rule);
      await user.succeed(allowed);
      expect(await offer(user, id)).toMatchObject({ status: 403, message: expect.stringContaining('resource locks') });

      await user.succeed(user.act(id, 'deny_access', { access_id: allowed.body.access.id, unrestrict: true }));
      await transfer(user, await stack.tenant(), id);
    });

    test("takes the share's running jobs along", async () => {
      const [user, receiver] = [await stack.tenant(), await stack.tenant()];
      const { id } = await user.createShare(await replicated());
      await user.createReplica(id);
      await transfer(user, receiver, id);
      const syncs = async (client: Client) => (await client.get('operations?kind=replicate')).operations.length;
      expect([await syncs(user), await syncs(receiver)]).toEqual([0, 1]);
    });
  });

  test('a retype is refused if a schedule could not work afterwards', async () => {
    const share = await stack.admin.createShare();
    await stack.admin.post('schedules', {
      schedule: { share_id: share.id, kind: 'snapshot', cron: '@yearly', keep: { last: 1 } },
    });
    const { id: new_share_type_id } = await stack.admin.createType({
      snapshot_support: false,
      create_share_from_snapshot_support: false,
    });
    const reply = await stack.admin.try(share.id, 'migration_start', {
      host: otherPool(share),
      new_share_type_id,
      ...LIVE,
    });
    expect(reply).toMatchObject({ status: 400, message: expect.stringContaining('a schedule of snapshots') });
  });

  test('a schedule whose retention fills its quota goes on, and keeps the newest', async () => {
    const user = await stack.tenant();
    await stack.admin.setQuota(user.projectId, { snapshots: 2 });
    const { id: share_id } = await user.createShare();
    const { schedule } = await user.post('schedules', {
      schedule: { share_id, kind: 'snapshot', cron: '@yearly', keep: { last: 2 } },
    });
    const ids = async () =>
      (await user.get('snapshots/detail?sort_key=created_at&sort_dir=desc')).snapshots.map(({ id }) => id);
    const newest = [];
    for (let run = 0; run < 4; run++) {
      await user.succeed(user.ok('POST', `schedules/${schedule.id}/action`, { run: null }));
      newest.unshift((await ids())[0]);
    }
    expect(await ids()).toEqual(newest.slice(0, 2));
  });

  test('a delete waits, and says so, for as long as its dataset is busy', async () => {
    const { id } = await stack.admin.createShare();
    const { directory } = await stack.storageOf(id);
    const pid = Number(await stack.inside('sh', '-c', 'cd "$0"; sleep 200 >/dev/null 2>&1 & echo $!', directory));
    const deletion = await stack.admin.ok('DELETE', `shares/${id}`);
    await expect
      .poll(() => waiting(deletion.operationId))
      .toMatchObject({ on: 'outside', cause: expect.stringContaining('busy') })
      .finally(() => kill(pid, 'SIGKILL'));
    await stack.admin.succeed(deletion);
  });

  test("a migration ends although another program holds the source's snapshot, and a clean-up says so until it is released", async () => {
    const { admin } = stack;
    const share = await admin.createOpenShare();
    const { dataset } = await stack.storageOf(share.id);
    await stack.zfs('snapshot', `${dataset}@offsite`);
    await stack.zfs('hold', 'theirs', `${dataset}@offsite`);
    const { id: parent } = await admin.migrate(share.id, otherPool(share));
    expect(await stack.nfs.access(await admin.exportPath(share.id))).toBe('rw');
    await admin.succeed(admin.act(share.id, 'extend', { new_size: 2 }));

    const [{ id }] = (await admin.get(`operations?parent_id=${parent}&kind=cleanUp`)).operations;
    const cause = `${dataset}@offsite has a hold`;
    await expect.poll(() => waiting(id)).toMatchObject({ on: 'repair', cause: expect.stringContaining(cause) });
    expect((await stack.cli(['operations'])).stdout).toContain(cause);
    expect(await stack.doctor()).toMatch(new RegExp(`operation ${id} has waited since .*${cause}`));
    const metrics = await (await fetch(stack.description.metrics)).text();
    expect(metrics).toMatch(/^shareflow_operation_waiting_seconds{kind="cleanUp",on="repair"} \d/m);

    await stack.zfs('release', 'theirs', `${dataset}@offsite`);
    await admin.succeed({ operationId: id });
    await expect(stack.zfs('list', dataset)).rejects.toThrow('does not exist');
    // The migration carried it along.
    await stack.zfs('destroy', `${(await stack.storageOf(share.id)).dataset}@offsite`).catch(() => undefined);
  });

  describe("a group that has moved away from another program's hold", () => {
    beforeAll(() => {
      const database = connectDatabase(stack.config.database.require('connection'), 2);
      return () => database.close();
    });
    const move = (id: string) => stack.admin.succeed(migrateGroup(stack, id, { autoComplete: true }));

    async function movedAwayFrom(held: 'share' | 'folder') {
      const { id, shares } = await groupOf(stack, stack.admin, 1);
      const { dataset } = await stack.storageOf(shares[0].id);
      const snapshot = `${held === 'share' ? dataset : dirname(dataset)}@offsite`;
      await stack.zfs('snapshot', snapshot);
      await stack.zfs('hold', 'theirs', snapshot);
      const { operations } = await stack.admin.get(`operations?parent_id=${(await move(id)).id}&kind=cleanUp`);
      expect(operations).toMatchObject([{ resource_type: held === 'share' ? 'share' : 'group', finished_at: null }]);
      return { id, share: shares[0], from: dataset.split('/')[0], snapshot, operationId: operations[0].id };
    }

    test.each(['share', 'folder'] as const)('on its %s leaves no folder once that is released', async (held) => {
      const { id, from, snapshot, operationId } = await movedAwayFrom(held);
      await stack.zfs('release', 'theirs', snapshot);
      await stack.admin.succeed({ operationId });
      expect(await poolsWithFolderOf(stack, id)).toEqual([from === 'paris' ? 'london' : 'paris']);
    });

    test('keeps the folder if it moves back', async () => {
      const { id, share, from, snapshot, operationId } = await movedAwayFrom('folder');
      await move(id);
      await stack.admin.succeed({ operationId });
      await stack.zfs('release', 'theirs', snapshot);
      expect(await poolsWithFolderOf(stack, id)).toEqual([from]);
      expect(await stack.nfs.read(await stack.admin.exportPath(share.id), 'data')).toBe(share.id);
    });
  });

  test("a replica whose delete another program's hold has stopped is no stray to the doctor, and goes afterwards", async () => {
    const { admin } = stack;
    const share = await admin.createShare(await replicated());
    const replica = await admin.createReplica(share.id);
    const [{ value: dataset }] = await stack.sql('SELECT value FROM driver_private_data WHERE entity_id = $1', [
      replica.id,
    ]);
    await stack.eventually(() => stack.zfs('snapshot', `${dataset}@offsite`));
    await stack.eventually(() => stack.zfs('hold', 'theirs', `${dataset}@offsite`));
    const { error } = await admin.finish(admin.ok('DELETE', `share-replicas/${replica.id}`));
    expect(error.message).toContain('a hold on the snapshot "offsite" is in the way');
    expect(await stack.doctor()).not.toContain(dataset);

    await stack.zfs('release', 'theirs', `${dataset}@offsite`);
    await admin.remove(`share-replicas/${replica.id}`);
    await expect(stack.zfs('list', dataset)).rejects.toThrow('does not exist');
  });

  test("a restore that is cancelled behind another program's snapshot puts the files back, and leaves that snapshot", async () => {
    const user = await stack.tenant();
    const share = await user.createOpenShare();
    const { dataset, directory } = await stack.storageOf(share.id);
    await stack.inside('sh', '-c', 'cd "$0"; mkdir old; cd old; seq 1500 | xargs touch', directory);
    const backup = await user.createBackup(share.id, 'zfs');
    await stack.inside('mv', `${directory}/old`, `${directory}/new`);
    const restore = await user.restore(backup.id);
    await until(() => stack.inside('test', '-d', `${directory}/old`).then(() => true));
    await stack.zfs('snapshot', `${dataset}@hourly`);
    await user.ok('POST', `operations/${restore.operationId}/action`, { cancel: null });

    expect((await user.finish(restore)).state).toBe('cancelled');
    expect([await stack.nfs.list(share.path), await stack.nfs.access(share.path)]).toEqual([['new'], 'rw']);
    await stack.zfs('destroy', `${dataset}@hourly`);
  });

  describe('a job that waits for another', () => {
    /** A restore waits for a snapshot, which waits for its replica's slow sync. */
    async function waitingRestore() {
      const share = await stack.admin.createOpenShare({
        ...(await replicated()),
        scheduler_hints: { only_host: poolOf('london') },
      });
      const [backup, replica] = [await stack.admin.createBackup(share.id), await stack.admin.createReplica(share.id)];
      await stack.fill(share.id, 45);
      const snapshot = await stack.admin.ok('POST', 'snapshots', { snapshot: { share_id: share.id } });
      const restore = await stack.admin.restore(backup.id);
      expect(await waiting(restore.operationId)).toMatchObject({
        on: 'job',
        remedy: expect.stringContaining(snapshot.operationId),
      });
      return { share, replica, snapshot, restore };
    }

    test('begins when that has ended, so a replica that is in sync has every snapshot', async () => {
      const { share, replica, snapshot, restore } = await waitingRestore();
      await stack.admin.succeed(snapshot);
      const [{ value }] = await stack.sql('SELECT value FROM driver_private_data WHERE entity_id = $1', [replica.id]);
      expect(await stack.zfs('list', '-Hr', '-t', 'snapshot', value)).toContain(
        snapshot.body.snapshot.id.replaceAll('-', '_'),
      );
      expect((await stack.admin.succeed(restore)).waiting).toBeNull();
      expect((await stack.admin.share(share.id)).status).toBe('available');
    });

    test('can be cancelled, and then ends without having begun', async () => {
      const { share, snapshot, restore } = await waitingRestore();
      await stack.admin.ok('POST', `operations/${restore.operationId}/action`, { cancel: null });
      expect((await stack.admin.finish(restore)).state).toBe('cancelled');
      expect((await stack.admin.share(share.id)).status).toBe('available');
      await stack.admin.succeed(snapshot);
    });
  });

  test('an evacuation names the share whose replica has nowhere to go', async () => {
    const { admin } = stack;
    const pool = poolOf('paris');
    const share = await admin.createShare({
      ...(await replicated()),
      scheduler_hints: { only_host: poolOf('london') },
    });
    const replica = await admin.createReplica(share.id);
    onTestFinished(async () => void (await admin.ok('POST', 'scheduler-stats/pools/action', { reopen: { pool } })));
    const { id } = await admin.succeed(admin.ok('POST', 'evacuations', { evacuation: { pool } }));
    expect((await admin.get(`evacuations/${id}`)).evacuation.not_moved).toContainEqual({
      share_id: share.id,
      reason: expect.stringContaining('No valid host'),
    });
    expect(await admin.replica(replica.id)).toMatchObject({ host: pool, status: 'available' });
  });
});
