import { randomBytes } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { type Client, poolOf } from '../support/client.js';
import { needing, useSharedStack } from '../support/needs.js';

needing('storage')('shares on ZFS', () => {
  const stack = useSharedStack();
  let user: Client;
  beforeAll(async () => void (user = await stack.tenant()));

  test('a share is written over NFS 3, read over NFS 4, and gone after its deletion', async () => {
    const { id, path } = await user.createOpenShare({ name: 'ünï', metadata: { a: 'b' } });
    await stack.nfs.write(path, 'file', 'hello');
    expect(await stack.nfs.read(path, 'file', 4)).toBe('hello');
    expect(await user.share(id)).toMatchObject({
      name: 'ünï',
      status: 'available',
      metadata: { a: 'b' },
      progress: '100%',
    });
    await user.remove(`shares/${id}`);
    expect((await user.call('GET', `shares/${id}`)).status).toBe(404);
    expect(await stack.nfs.access(path)).toBe('none');
  });

  test('its size is enforced, and follows extend and shrink', async () => {
    const { id, path } = await user.createOpenShare();
    await expect(stack.fill(id, 1100)).rejects.toThrow(/quota exceeded|No space/);
    await expect(stack.nfs.write(path, 'more', randomBytes(8 << 20))).rejects.toThrow();
    await user.succeed(user.act(id, 'extend', { new_size: 2 }));
    await stack.nfs.write(path, 'fits', randomBytes(64 << 20));

    expect((await user.finish(user.act(id, 'shrink', { new_size: 1 }))).error.reason).toBe('data_loss');
    expect(await user.share(id)).toMatchObject({ size: 2, status: 'shrinking_possible_data_loss_error' });
    expect(await user.messages(id)).toMatchObject([{ action_id: '009', detail_id: '018' }]);
    await stack.inside('rm', `${(await stack.storageOf(id)).directory}/filler`);
    await user.succeed(user.act(id, 'shrink', { new_size: 1 }));
    expect(await user.share(id)).toMatchObject({ size: 1, status: 'available' });
  });

  test.each(['nova', 'south'])(
    'a share from a snapshot, in %s, has its data, no access, and no hold on its parent',
    async (availability_zone) => {
      const parent = await user.createOpenShare({ availability_zone: 'nova' });
      await stack.nfs.write(parent.path, 'before', 'kept');
      const snapshot = await user.createSnapshot(parent.id);
      await stack.nfs.write(parent.path, 'after', 'not kept');
      const child = await user.createShare({ snapshot_id: snapshot.id, size: 2, availability_zone });
      const path = await user.exportPath(child.id);
      expect(await stack.nfs.access(path)).toBe('none');
      expect((await user.call('DELETE', `shares/${parent.id}`)).status).toBe(403);
      await user.remove(`snapshots/${snapshot.id}`);
      await user.remove(`shares/${parent.id}`);
      await user.allow(child.id, '127.0.0.1');
      expect(await stack.nfs.list(path)).toEqual(['before']);
    },
  );

  test('a delete waits out a mount that is briefly busy', async () => {
    const { id } = await user.createShare();
    const { directory } = await stack.storageOf(id);
    const busy = stack.inside('sh', '-c', 'cd "$1" && touch started && sleep 1', 'sh', directory);
    await expect.poll(() => stack.inside('ls', directory)).toBe('started');
    await Promise.all([user.remove(`shares/${id}`), busy]);
  });

  test('a dataset that is not marked as ours is never destroyed', async () => {
    const { id } = await user.createShare();
    const { dataset } = await stack.storageOf(id);
    await stack.zfs('create', `${dataset}/theirs`);
    expect((await user.finish(user.ok('DELETE', `shares/${id}`))).state).toBe('failed');
    expect(await stack.zfs('list', '-H', '-o', 'name', `${dataset}/theirs`)).toBe(`${dataset}/theirs`);
    await expect.poll(() => stack.zfs('destroy', `${dataset}/theirs`)).toBe('');
    await user.remove(`shares/${id}`);
  });

  describe('access rules', () => {
    test.each([
      ['127.0.0.1', 'rw', 'rw'],
      ['127.0.0.1', 'ro', 'ro'],
      ['127.0.0.0/24', 'rw', 'rw'],
      ['0.0.0.0/0', 'rw', 'rw'],
      ['0.0.0.0', 'rw', 'none'],
      ['127.0.0.2', 'rw', 'none'],
      ['::/0', 'rw', 'none'],
      ['2001:0DB8::/112', 'rw', 'none'],
    ])('%s %s gives this machine %s, until it is denied', async (target, level, expected) => {
      const { id } = await user.createShare();
      const path = await user.exportPath(id);
      const rule = await user.allow(id, target, level);
      expect(rule).toMatchObject({ state: 'active', access_to: target });
      expect(await stack.nfs.access(path)).toBe(expected);
      await user.deny(id, rule.id);
      expect([await user.rules(id), await stack.nfs.access(path)]).toEqual([[], 'none']);
    });

    test('the narrower of two rules wins, and a duplicate is refused', async () => {
      const { id } = await user.createShare();
      await user.allow(id, '127.0.0.0/8');
      await user.allow(id, '127.0.0.1', 'ro');
      expect(await stack.nfs.access(await user.exportPath(id))).toBe('ro');
      expect((await user.try(id, 'allow_access', { access_type: 'ip', access_to: '127.0.0.1/32' })).status).toBe(400);
    });

    test('a burst shares its operations, and only its one bad rule fails', async () => {
      const { id } = await user.createShare();
      const targets = Array.from({ length: 30 }, (_, n) => ({ access_type: 'ip', access_to: `127.0.0.${n + 1}` }));
      const replies = await Promise.all(
        [...targets, { access_type: 'user', access_to: 'alice' }].map((rule) => user.act(id, 'allow_access', rule)),
      );
      await stack.settled(user.projectId);
      expect(new Set(replies.map(({ operationId }) => operationId)).size).toBeLessThan(replies.length);
      const failed = (await user.rules(id)).filter(({ state }) => state !== 'active');
      expect(failed).toMatchObject([{ access_to: 'alice', state: 'error' }]);
      expect((await user.share(id)).access_rules_status).toBe('error');
      await user.deny(id, failed[0].id);
      expect((await user.share(id)).access_rules_status).toBe('active');
    });
  });

  describe('placement', () => {
    test('follows extra specs and zones', async () => {
      const type = await stack.admin.createType({ share_backend_name: 'PARIS', 'zfsonlinux:compression': 'gzip' });
      const { id } = await user.createShare({ share_type: type.name });
      expect(await stack.admin.share(id)).toMatchObject({ host: poolOf('paris'), availability_zone: 'south' });
      expect(await stack.zfs('get', '-H', '-o', 'value', 'compression', (await stack.storageOf(id)).dataset)).toBe(
        'gzip',
      );
    });

    test.each([
      ['Capabilities', '008', { qos: 'True' }, {}],
      ['Capacity', '009', {}, { size: 20_000 }],
      ['AvailabilityZone', '007', { availability_zones: 'moon' }, {}],
    ])('says when the %s filter left no pool', async (filter, detail_id, specs, fields) => {
      await stack.admin.setQuota(user.projectId, { gigabytes: -1 });
      const reply = await user.requestShare({ share_type: (await stack.admin.createType(specs)).id, ...fields });
      expect((await user.finish(reply)).error).toEqual({
        reason: expect.any(String),
        message: expect.stringContaining(filter),
      });
      const { id } = reply.body.share;
      expect((await user.share(id)).status).toBe('error');
      expect(await user.messages(id)).toMatchObject([
        { action_id: '001', detail_id, user_message: expect.stringContaining('No valid host') },
      ]);
      await user.remove(`shares/${id}`);
    });
  });

  test("a driver's private data reaches no tenant", async () => {
    const { id } = await user.createShare();
    const { instanceId, dataset } = await stack.storageOf(id);
    expect(await stack.sql('SELECT value FROM driver_private_data WHERE entity_id = $1', [instanceId])).toEqual([
      { value: dataset },
    ]);
    const seen = await Promise.all(
      [`shares/${id}`, `shares/${id}/export_locations`, `operations?resource_id=${id}`].map((path) => user.get(path)),
    );
    expect(JSON.stringify(seen)).not.toMatch(/manila_share|london|paris/);
  });

  test('reset_status and force_delete take a share from the operation that owns it', async () => {
    const { id } = await user.createShare();
    const [extension, deletion] = await stack.pausing(/zfs-fuse/, async () => {
      const extending = await user.act(id, 'extend', { new_size: 3 });
      await stack.admin.act(id, 'reset_status', { status: 'error' });
      return [extending, await stack.admin.act(id, 'force_delete')];
    });
    expect((await user.finish(extension)).state).toBe('cancelled');
    await user.succeed(deletion);
  });
});
