// Clients that mount once, on the embedded stack's Ganesha. test/real has the same with kernel clients.
import { spawn } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { otherPool } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { Rpc } from '../support/rpc.js';
import { run } from '../support/run.js';
import { kill, SERVERS } from '../support/stack.js';
import { until } from '../support/until.js';

const REVERTS = { revert_to_snapshot_support: true };

needing('storage')('a client that stays mounted', () => {
  const stack = useStack();
  const rpc = () => new Rpc('127.0.0.1', stack.description.nfs);
  const exports = () => join(stack.dir, 'ganesha/exports');
  const exportFileOf = async (shareId: string) => {
    const { instanceId } = await stack.storageOf(shareId);
    return readdirSync(exports()).find((name) => name.includes(instanceId))!;
  };

  function mount(path: string, version: number) {
    const client = stack.nfs.mount(path, version);
    onTestFinished(client.end);
    return client;
  }

  async function restart(server: RegExp, path: string) {
    const pid = await stack.child(SERVERS.ganesha);
    kill(await stack.child(server), 'SIGKILL');
    await until(async () => (await stack.child(SERVERS.ganesha)) !== pid);
    await stack.eventually(() => stack.nfs.list(path));
  }

  async function addRuleAgain(shareId: string) {
    await stack.admin.deny(shareId, (await stack.admin.rules(shareId))[0].id);
    await stack.admin.allow(shareId, '127.0.0.1');
  }

  // These come before any NFS 4 client, for whose sake a restart has a grace period.
  test('keeps its open files through a restart of the storage', async () => {
    const first = await stack.admin.createOpenShare();
    const shares = await Promise.all([1, 2, 3].map(() => stack.admin.createOpenShare()));
    const clients = shares.map(({ path }) => mount(path, 3));
    for (const [n, client] of clients.entries()) await client(`share.write(file := share.create('f'), 0, b'${n}')`);
    // Without the first, the others get new device numbers.
    await stack.admin.remove(`shares/${first.id}`);
    await restart(SERVERS.zfs, shares[0].path);
    expect(await Promise.all(clients.map((client) => client('share.read(file)')))).toEqual(['0', '1', '2']);
  });

  test("keeps a handle whose inode the kernel has forgotten, and never gets another file's data by a dead one", async () => {
    const share = await stack.admin.createOpenShare({ share_type: (await stack.admin.createType(REVERTS)).id });
    const client = mount(share.path, 3);
    await client(`share.call('mkdir', '/a'), share.write(old := share.create('a/old'), 0, b'old')`);
    const { id: snapshot_id } = await stack.admin.createSnapshot(share.id);
    await client(`share.call('unlink', '/a/old'), share.write(new := share.create('new'), 0, b'new')`);
    await stack.admin.succeed(stack.admin.act(share.id, 'revert', { snapshot_id }));
    expect(await client('share.read(old)')).toBe('old');
    await client(`[share.put(f'again{n}', b'other') for n in range(5)]`);
    await expect(client('share.read(new)')).rejects.toThrow();
  });

  test('keeps the export id of release 0.1.0, and never gets that of a deleted share', async () => {
    const share = await stack.admin.createOpenShare();
    const [{ instanceId }, file] = [await stack.storageOf(share.id), await exportFileOf(share.id)];
    await stack.sql('DELETE FROM wire_identities WHERE id = $1', [instanceId]);
    const old = readFileSync(join(exports(), file), 'utf8')
      .replace(/^#.*\n/, '')
      .replace(/ Filesystem_Id.*/, '');
    writeFileSync(join(exports(), file), old);
    await addRuleAgain(share.id);
    expect(await exportFileOf(share.id)).toBe(file);
    expect(readFileSync(join(exports(), file), 'utf8')).not.toContain('Filesystem_Id');

    await stack.admin.remove(`shares/${share.id}`);
    // All others have been used too, and one was retired before it.
    const [{ oldest }] = await stack.sql(
      `WITH used AS (INSERT INTO wire_identities SELECT n, server, NULL, n, now() + interval '1 day'
                     FROM generate_series(1, 65535) n, (SELECT DISTINCT server FROM wire_identities) servers
                     ON CONFLICT DO NOTHING RETURNING export_id)
       SELECT min(export_id) AS oldest FROM used`,
    );
    await stack.sql(`UPDATE wire_identities SET retired_at = now() - interval '1 year' WHERE export_id = $1`, [oldest]);
    expect(parseInt(await exportFileOf((await stack.admin.createOpenShare()).id))).toBe(oldest);
    await stack.sql('DELETE FROM wire_identities WHERE retired_at IS NOT NULL');
  });

  test('keeps its open files through a switch that is given up, and a cancel', async () => {
    const share = await stack.admin.createOpenShare();
    const client = mount(share.path, 3);
    await client(`share.write(file := share.create('f'), 0, b'kept')`);
    const started = await stack.admin.migrateFirstPhase(share.id, otherPool(share));
    const { directory } = await stack.storageOf(share.id);
    const holder = spawn('nsenter', [`--mount=${stack.dir}/run/mount-namespace`, 'env', '-C', directory, 'cat']);
    onTestFinished(() => void holder.kill());
    await stack.admin.act(share.id, 'migration_complete');
    await until(
      async () => (await stack.admin.get(`operations/${started.operationId}`)).operation.progress.cutover_attempts,
    );
    await stack.admin.act(share.id, 'migration_cancel');
    expect((await stack.admin.finish(started)).state).toBe('cancelled');
    expect(await client('share.read(file)')).toBe('kept');
  });

  test('creates exclusively over NFS 3, whatever the verifier, and may repeat the call', async () => {
    const root = await rpc().rootOf((await stack.admin.createOpenShare()).path);
    for (const verifier of ['ffffffffffffffff', '0000008000000001', '0000000100000080', '0000000000000000']) {
      const create = async (own: string) => (await rpc().create(root, verifier, own)).status;
      const EXISTS = 17;
      expect([await create(verifier), await create(verifier), await create('1212121212121212')]).toEqual([
        0,
        0,
        EXISTS,
      ]);
    }
  });

  describe.each([3, 4])('over NFS %i', (version) => {
    test('makes the calls of git, tar and SQLite', async () => {
      const { path } = await stack.admin.createOpenShare();
      const client = mount(path, version);
      const git = [
        `share.call('mkdir', '/objects')`,
        `[share.put(f'objects/tmp_{n}', b'blob', os.O_RDWR | os.O_EXCL) for n in range(20)]`,
        `share.call('chmod', '/objects/tmp_0', 0o444), share.call('link', '/objects/tmp_0', '/objects/0')`,
        `share.call('unlink', '/objects/tmp_0')`,
        `share.put('index.lock', b'index', os.O_RDWR | os.O_EXCL), share.call('rename', '/index.lock', '/index')`,
      ];
      const tar = [`share.call('symlink', 'index', '/link'), share.call('chown', '/index', 1000, 1000)`];
      const sqlite = [
        `share.write(db := share.create('db'), 4096, b'page'), share.put('db-journal', b'undo')`,
        `share.call('ftruncate', db, 4100), share.call('unlink', '/db-journal')`,
      ];
      for (const calls of [...git, ...tar, ...sqlite]) await client(calls);
      expect(await client(`share.cat('objects/0'), share.cat('index'), share.read(db, 4096)`)).toEqual([
        'blob',
        'index',
        'page',
      ]);
      await expect(client(`share.create('index', os.O_EXCL)`)).rejects.toThrow(/EXIST/);
      await stack.nfs.write(path, 'copied', 'whole', version);
      expect(await stack.nfs.read(path, 'copied', version)).toBe('whole');
    });

    test('sets a time after 2038, which zfs-fuse keeps as its last second', async () => {
      const client = mount((await stack.admin.createOpenShare()).path, version);
      await client(`share.put('f', b'x')`);
      const kept = (seconds: number) => client(`share.touch('f', ${seconds}) or share.mtime('f')`);
      expect([await kept(2_000_000_000), await kept(2_208_988_800)]).toEqual([2_000_000_000, 2 ** 31 - 1]);
    });

    test('carries on after new rules, a restore and a revert, and has files open when its share is deleted', async () => {
      const { admin } = stack;
      const share = await admin.createOpenShare({ share_type: (await admin.createType(REVERTS)).id });
      const client = mount(share.path, version);
      await client(`share.put('f', b'first')`);
      await addRuleAgain(share.id);
      expect(await client(`share.cat('f')`)).toBe('first');

      const backup = await admin.createBackup(share.id);
      await client(`share.write(file := share.open('f', os.O_RDWR), 0, b'later'), share.call('close', file)`);
      await admin.succeed(admin.restore(backup.id));
      expect(await client(`share.cat('f')`)).toBe('first');

      const snapshot = await admin.createSnapshot(share.id);
      await client(`share.put('new', b'x'), share.call('unlink', '/f')`);
      await admin.succeed(admin.act(share.id, 'revert', { snapshot_id: snapshot.id }));
      expect(await client(`share.cat('f')`)).toBe('first');
      await expect(client(`share.cat('new')`)).rejects.toThrow(/NOENT/);

      await client(`share.write(share.create('open'), 0, b'x')`);
      await admin.remove(`snapshots/${snapshot.id}`);
      await admin.remove(`shares/${share.id}`);
    });
  });

  test('loses no write over NFS 4 in a migration, after which it must mount again', async () => {
    const share = await stack.admin.createOpenShare();
    // libnfs cannot encode an NFS 4 write of 4 KiB.
    const writer = await stack.nfs.startWriter(share.path, 1024, 0.02, 4);
    await stack.admin.migrate(share.id, otherPool(share));
    await writer.advance();
    await writer.stop();
    expect(await writer.lost()).toEqual([]);
  });

  test('keeps another out with an NFS 4 lock', async () => {
    const { path } = await stack.admin.createOpenShare();
    const [first, second, third] = [mount(path, 4), mount(path, 4), mount(path, 4)];
    await first(`share.lock(file := share.create('db'))`);
    await expect(second(`share.lock(file := share.open('db', os.O_RDWR))`)).rejects.toThrow(/DENIED/);
    await first('share.lock(file, UNLOCK)');
    await third(`share.lock(share.open('db', os.O_RDWR))`);
  });

  test('keeps another out with an NFS 3 lock, reclaims it after a restart, and holds up no other share', async () => {
    const [{ path }, other] = await Promise.all([1, 2].map(() => stack.admin.createOpenShare()));
    const file = (await rpc().create(await rpc().rootOf(path), 'db', '0000000000000001')).handle!;
    expect([await rpc().lock(file, 1), await rpc().lock(file, 2)]).toEqual(['granted', 'denied']);
    const owner = await rpc().serverOwner();
    await restart(SERVERS.ganesha, path);
    expect(await rpc().lock(file, 2)).toBe('grace period');
    expect(await rpc().lock(file, 1, { reclaim: true })).toBe('granted');
    expect(await rpc().lock(file, 2, { reclaim: true })).toBe('denied');
    expect([await rpc().serverOwner(), owner]).toEqual([owner, expect.stringMatching(/^shareflow-\w{8}$/)]);

    // This client never answers the notice of the restart, which is still being repeated when the other share has gone.
    await stack.admin.remove(`shares/${other.id}`);
    expect(await run('pgrep', '--count', '--full', `^sm-notify .*${stack.dir}`)).toBe('1');
  });
});
