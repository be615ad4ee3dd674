import { readFileSync } from 'node:fs';
import { join } from 'node:path';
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

  test('does not log a dataset as missing that it is about to make', () => {
    expect(readFileSync(join(stack.dir, 'logs/shareflow.log'), 'utf8')).not.toContain('is not there');
  });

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

  test('unmounts a snapshot whose file was being downloaded when the worker was killed', async () => {
    const { admin } = stack;
    const share = await admin.createShare();
    await stack.fill(share.id, 64);
    const url = `${admin.url}/snapshots/${(await admin.createSnapshot(share.id)).id}/files/content?path=filler`;
    const unread = await fetch(url, { headers: { ...admin.headers, 'X-Auth-Token': admin.token } });
    const datasets = () => stack.zfs('list', '-H', '-o', 'name');
    expect(await datasets()).toContain('shareflow_view_');
    await stack.crash();
    await expect(unread.arrayBuffer()).rejects.toThrow();
    await stack.start();
    await expect.poll(datasets).not.toContain('shareflow_view_');
  });
});
