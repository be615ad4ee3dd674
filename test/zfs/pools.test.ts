import { expect, test } from 'vitest';
import { needing, useStack } from '../support/needs.js';

const CONFIG = `
[DEFAULT]
enabled_share_backends = london
[london]
zfs_zpool_list = london,backups/nested/shares
[backup]
zfs_dataset = backups/store
`;

needing('storage')('a backend with two pools', () => {
  const stack = useStack({ config: CONFIG });

  test('reports both, and places, copies, replicates and migrates shares between them', async () => {
    const { admin, nfs } = stack;
    const [second, first] = (await admin.get('scheduler-stats/pools')).pools.map(({ name }) => name);
    expect([first, second]).toEqual(['shareflow@london#london', 'shareflow@london#backups']);
    const share_type = (await admin.createType({ replication_type: 'readable' })).id;
    const share = await admin.createOpenShare({ share_type, scheduler_hints: { only_host: first } });
    await nfs.write(share.path, 'file', 'here');

    const snapshot_id = (await admin.createSnapshot(share.id)).id;
    const copy = await admin.createOpenShare({ snapshot_id, scheduler_hints: { only_host: second } });
    expect((await stack.storageOf(copy.id)).dataset).toMatch(/^backups\/nested\/shares\//);
    const replica = await admin.createReplica(share.id);
    expect([copy.host, replica.host]).toEqual([second, second]);
    await admin.migrate(copy.id, first);
    expect((await stack.storageOf(copy.id)).dataset).toMatch(/^london\//);
    for (const { path } of [copy, replica]) expect(await nfs.read(path, 'file')).toBe('here');
  });
});
