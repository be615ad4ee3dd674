import { randomBytes } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { execa } from 'execa';
import { expect, onTestFinished, test } from 'vitest';
import { Client, otherPool } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { runbook } from '../support/manual.js';
import { groupOf, serverBackend, snapshotGroup } from '../support/servers.js';
import { SHAREFLOW } from '../support/stack.js';

const CONFIG = `[DEFAULT]
enabled_share_backends = london,paris,rome,vendor
${serverBackend('rome')}
[vendor]
share_driver = directory
storage_availability_zone = far
[backup]
zfs_dataset = backups/store`;

needing('storage')('the database', () => {
  const stack = useStack({ config: CONFIG });

  /** A client that has a file open, and throws at any error. */
  async function keepMounted(path: string) {
    const client = stack.nfs.mount(path, 3);
    onTestFinished(client.end);
    await client('globals().update(file=share.create("open"))');
    return () =>
      client('share.write(file, 0, b"still"), share.read(file)').then(([, text]) => expect(text).toBe('still'));
  }

  /** All that a tenant sees, but for what a new database numbers afresh. */
  async function seen(admin: Client) {
    const lists = [
      'snapshots/detail',
      'share-backups/detail',
      'share-replicas',
      'schedules',
      'resource-locks',
      'share-groups',
      'share-networks',
      'share-servers',
    ];
    const { shares } = await admin.get('shares/detail?all_tenants=1&sort_key=created_at');
    const all = [shares, await admin.quota()];
    for (const list of lists)
      all.push(
        Object.values<any>(await admin.get(`${list}?all_tenants=1`))[0].toSorted((a, b) => a.id.localeCompare(b.id)),
      );
    for (const { id } of shares) all.push(await admin.rules(id), await admin.exportPath(id));
    const text = JSON.stringify(all, (key, value) =>
      ['updated_at', 'share_type', 'links', 'next_run_at'].includes(key) ? undefined : value,
    );
    return JSON.parse(text.replaceAll(admin.projectId, 'own'));
  }

  test('is brought back from the storage when it has been deleted, under clients that stay mounted', async () => {
    let { admin } = stack;
    const tenant = await stack.tenant();
    const metadata = Object.fromEntries(Array.from({ length: 12 }, (_, n) => [n, randomBytes(500).toString('hex')]));
    const plain = await tenant.createOpenShare({
      name: `it's "odd" \u00e9\t$(x)`,
      size: 3,
      metadata,
      availability_zone: 'nova',
    });
    await stack.nfs.write(plain.path, 'file', 'kept');
    await tenant.createSnapshot(plain.id, { name: 'monday' });
    const backups = [await tenant.createBackup(plain.id, 'zfs'), await tenant.createBackup(plain.id, 'restic')];
    await tenant.post('resource-locks', { resource_lock: { resource_id: plain.id } });
    await tenant.post('schedules', {
      schedule: { share_id: plain.id, kind: 'snapshot', cron: '@yearly', keep: { last: 1 } },
    });
    const replicated = await admin.createOpenShare({
      share_type: (await admin.createType({ replication_type: 'readable' })).id,
    });
    await admin.createReplica(replicated.id);
    const share_type = (await admin.createType({ driver_handles_share_servers: true })).id;
    const served = await admin.createOpenShare({ share_type, share_network_id: (await admin.createNetwork()).id });
    await admin.createOpenShare({ availability_zone: 'far' });
    // These have only the label that they were made with.
    for (const availability_zone of ['nova', 'far']) await admin.createShare({ availability_zone });
    await snapshotGroup(admin, (await groupOf(stack, admin, 1)).id);
    const clients = [await keepMounted(plain.path), await keepMounted(replicated.path)];
    const before = await seen(admin);

    await stack.stop();
    rmSync(join(stack.dir, 'postgres'), { recursive: true });
    await stack.start();
    ({ admin } = stack);
    // A repair must not take the exports for strays.
    expect((await stack.cli(['doctor', '--repair'])).exitCode).toBe(1);
    // Nor when it cannot read the labels.
    const bin = mkdtempSync(join(stack.home, 'bin'));
    writeFileSync(join(bin, 'zfs'), '#!/bin/sh\necho "no such pool" >&2; exit 1', { mode: 0o755 });
    const blind = { env: { PATH: `${bin}:${process.env.PATH}` }, reject: false };
    expect((await execa(SHAREFLOW, ['doctor', '--repair', '--data-dir', stack.dir], blind)).exitCode).toBe(1);
    for (const carryOn of clients) await carryOn();
    const dryRun = await stack.cli(['doctor', '--recover', '--dry-run']);
    expect([dryRun.stdout, (await admin.get('shares?all_tenants=1')).shares]).toEqual([
      expect.stringContaining(`It would bring back share ${plain.id}`),
      [],
    ]);
    expect(await runbook(stack, 'The database is lost')).toMatch(/Done.\nNo differences.$/);
    for (const carryOn of clients) await carryOn();
    await expect.poll(() => seen(admin)).toEqual(before);
    expect(await stack.nfs.access(served.path)).toBe('rw');
    for (const { id } of backups) {
      const copy = await admin.createOpenShare({ backup_id: id, size: 3, availability_zone: 'nova' });
      expect(await stack.nfs.read(copy.path, 'file')).toBe('kept');
    }
    expect((await stack.cli(['doctor', '--recover'])).stdout).toContain('nothing to bring back');
  });

  test('is backed up and restored while serving, and an old one neither sends a replica backwards nor brings old rules', async () => {
    const { admin } = stack;
    const nova = { availability_zone: 'nova' };
    const share = await admin.createOpenShare({
      share_type: (await admin.createType({ replication_type: 'readable' })).id,
    });
    const [replica, moved, deleted] = [
      await admin.createReplica(share.id),
      await admin.createOpenShare(nova),
      await admin.createShare(nova),
    ];
    const [untouched, closed] = [await admin.createShare(nova), await admin.createShare(nova)];
    await stack.labelled();
    await runbook(stack, 'Backing up the database');
    expect(statSync(join(stack.home, 'shareflow.db.gz')).mode & 0o777).toBe(0o600);

    await admin.succeed(admin.promote(replica.id));
    await stack.nfs.write(replica.path, 'later', 'precious');
    await admin.migrate(moved.id, otherPool(moved));
    await admin.remove(`shares/${deleted.id}`);
    await admin.allow(closed.id, '127.0.0.1');
    const added = await admin.createOpenShare(nova);
    const clients = await Promise.all(
      [replica.path, moved.path, added.path, await admin.exportPath(closed.id)].map(keepMounted),
    );
    await stack.labelled();

    expect(await stack.cli(['db', 'restore', join(stack.home, 'shareflow.db.gz')])).toMatchObject({ exitCode: 0 });
    await stack.eventually(() => admin.succeed(admin.act(untouched.id, 'extend', { new_size: 2 })));
    const resync = await admin.ok('POST', `share-replicas/${replica.id}/action`, { resync: null });
    await expect
      .poll(async () => (await admin.get(`operations/${resync.operationId}`)).operation.waiting?.remedy)
      .toContain('--recover');
    await admin.succeed(admin.ok('POST', 'services/ensure-shares', { host: closed.host.split('#')[0] }));
    for (const carryOn of clients) await carryOn();

    await stack.labelled();
    const report = await runbook(stack, 'Restoring the database');
    expect(report).toContain(`put share ${deleted.id} in error`);
    for (const carryOn of clients) await carryOn();
    expect([await admin.exportPath(share.id), (await admin.share(moved.id)).host]).toEqual([
      replica.path,
      otherPool(moved),
    ]);
    await expect.poll(() => stack.nfs.read(share.path, 'later')).toBe('precious');
    expect([(await admin.share(added.id)).status, (await admin.share(untouched.id)).size]).toEqual(['available', 2]);
    await admin.remove(`shares/${deleted.id}`);
  });

  test.each([
    ['is cut short', (whole: Buffer) => whole.subarray(0, whole.length - 200), 'unexpected end of file'],
    ['is something else', () => gzipSync('{}\n'), 'no backup of a Shareflow database'],
  ])('stays as it is when the file to restore %s', async (_, spoil, message) => {
    const [file, before] = [join(stack.home, 'spoilt'), await stack.admin.get('shares?all_tenants=1')];
    await stack.cli(['db', 'backup', file]);
    writeFileSync(file, spoil(readFileSync(file)));
    expect(await stack.cli(['db', 'restore', file])).toMatchObject({
      exitCode: 1,
      stderr: expect.stringContaining(message),
    });
    expect(await stack.admin.get('shares?all_tenants=1')).toEqual(before);
  });
});
