import { expect, test } from 'vitest';
import { LIVE, otherPool } from '../support/client.js';
import { needing, useSharedStack } from '../support/needs.js';
import { groupOf, snapshotGroup } from '../support/servers.js';

needing('storage')('a share group', () => {
  const stack = useSharedStack();

  test('has snapshots of one instant, from which a new group starts', async () => {
    const user = await stack.tenant();
    const { id, shares } = await groupOf(stack, user, 2);
    const [first, second] = await Promise.all(shares.map(async (share) => (await stack.storageOf(share.id)).directory));
    // The first share is always written first, so at any one instant it has as many lines as the second, or one more.
    const counting = stack.inside(
      'sh',
      '-c',
      'until [ -e "$3" ]; do echo >>"$1/count"; echo >>"$2/count"; done',
      'sh',
      first,
      second,
      `${stack.home}/stop`,
    );
    await expect.poll(() => stack.inside('ls', second)).toContain('count');
    const snapshotId = await snapshotGroup(user, id);
    await stack.inside('touch', `${stack.home}/stop`);
    await counting;

    const { resource_id: copy } = await user.succeed(
      user.ok('POST', 'share-groups', { share_group: { source_share_group_snapshot_id: snapshotId } }),
    );
    const counts: Record<string, number> = {};
    for (const share of (await user.get(`shares?share_group_id=${copy}`)).shares) {
      await user.allow(share.id, '127.0.0.1');
      const path = await user.exportPath(share.id);
      counts[await stack.nfs.read(path, 'data')] = (await stack.nfs.bytes(path, 'count')).length;
    }
    expect([0, 1]).toContain(counts[shares[0].id] - counts[shares[1].id]);
    expect(await user.quota()).toMatchObject({
      shares: { in_use: 4 },
      snapshots: { in_use: 0 },
      share_groups: { in_use: 2 },
      share_group_snapshots: { in_use: 1 },
    });
    expect((await user.get('snapshots')).snapshots).toEqual([]);
  });

  test('keeps its shares together, and is deleted last', async () => {
    const user = await stack.tenant();
    const {
      id,
      shares: [share],
    } = await groupOf(stack, user, 1);
    const host = otherPool(await stack.admin.share(share.id));
    const refusals = [
      user.call('POST', 'share-transfers', { transfer: { share_id: share.id } }),
      user.try(share.id, 'soft_delete'),
      stack.admin.try(share.id, 'migration_start', { host, ...LIVE }),
      stack.admin.try(share.id, 'unmanage'),
      user.call('DELETE', `shares/${share.id}`),
    ];
    for (const { status, message } of await Promise.all(refusals))
      expect([status, message]).toEqual([400, expect.stringContaining('member')]);
    const snapshotId = await snapshotGroup(user, id);
    expect((await user.call('DELETE', `share-groups/${id}`)).status).toBe(409);
    for (const path of [
      `share-group-snapshots/${snapshotId}`,
      `shares/${share.id}?share_group_id=${id}`,
      `share-groups/${id}`,
    ])
      await user.remove(path);
    expect(await stack.zfs('list', '-H', '-o', 'name')).not.toContain(id);
  });

  test('counts against its quota', async () => {
    const user = await stack.tenant();
    await stack.admin.setQuota(user.projectId, { share_groups: 1 });
    const replies = await Promise.all([1, 2, 3].map(() => user.call('POST', 'share-groups', { share_group: {} })));
    expect(replies.map(({ status }) => status).sort()).toEqual([202, 413, 413]);
  });
});
