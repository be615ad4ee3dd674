import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { ANY_WAY, type Client, LIVE, poolOf } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { until } from '../support/until.js';

/** Stands in for an NFS mount: it binds the folder that Ganesha exports at that location, if the mover may have it. */
const MOUNT = `#!/bin/sh -e
echo "$*" >>"$0.log"
[ ! -e "$0.broken" ] || exit 0
file=$(grep -l "Pseudo = \\"\${4#*:}\\"" "$(dirname "$0")"/data/ganesha/exports/*)
grep -q 127.0.0.9/32 "$file"
mount --bind "$(sed -n 's/^  Path = "\\(.*\\)";/\\1/p' "$file")" "$5"`;

const ODD_FILES = String.raw`cd "$1"
: >empty; truncate -s 300M sparse; echo tail >>sparse
echo linked >one; ln one two; ln -s /etc/passwd absolute; ln -s nowhere dangling; ln -s / root
mkdir -p 'closed/deep dir' lost+found skip.me; echo x >skip.me/x; echo secret >closed/file; chown -R 1234:4321 closed; chmod 2500 closed
echo a >"$(printf 'new\nline')"; echo b >"$(printf 'bad\377\376')"; echo c >-rf; mkfifo pipe; chmod 4755 one
touch -d '2001-02-03 04:05:06.789' one`;
const DESCRIBE = String.raw`cd "$1"; find . -mindepth 1 \( -name lost+found -o -name skip.me \) -prune -o \
  \( -type d -printf '%p %m %U %G %T@\n' -o -printf '%p %y %m %U %G %T@ %s %n %l\n' \) | sort | od -c; find . -type f -size -2 ! -name x -exec cat {} + | sort`;

needing('storage')('a host-assisted migration', () => {
  const stack = useStack({
    config({ home }) {
      writeFileSync(join(home, 'mount'), MOUNT, { mode: 0o755 });
      return `[DEFAULT]
enabled_share_backends = london,vendor,mounted
check_hash = True
migration_ignore_files = lost+found,skip.me
mount_tmp_location = ${home}/mounts
data_node_access_ips = 127.0.0.9
data_node_mount_options = nfs:-o vers=3,cifs:-o user=x
[vendor]
share_driver = directory
storage_availability_zone = far
[mounted]
share_driver = directory
storage_availability_zone = mounted
copy_bandwidth_limit = 10
share_mount_template = ${home}/mount %(proto)s %(options)s %(export)s %(path)s`;
    },
  });
  let admin: Client;
  beforeAll(() => void (admin = stack.admin));
  const inShare = async (id: string, script: string) =>
    stack.inside('sh', '-ec', script, 'sh', (await stack.storageOf(id)).directory);

  test('carries every kind of file from ZFS to folders and back, with clients read-only meanwhile', async () => {
    const { id, path } = await admin.createOpenShare({ availability_zone: 'nova' });
    await inShare(id, ODD_FILES);
    const original = await inShare(id, DESCRIBE);
    for (const pool of ['vendor', 'london']) {
      await admin.migrateFirstPhase(id, poolOf(pool), ANY_WAY);
      expect(await admin.progress(id)).toMatchObject({ task_state: 'data_copying_completed', total_progress: 100 });
      expect(await stack.nfs.access(path)).toBe('ro');
      await admin.succeed(admin.act(id, 'migration_complete'));
      expect(await inShare(id, DESCRIBE)).toBe(original);
      expect(parseInt(await inShare(id, 'du -m "$1/sparse"'))).toBeLessThan(5);
      expect(await stack.nfs.list(path)).not.toContain('skip.me');
    }
    expect(await stack.nfs.access(path)).toBe('rw');
  });

  test('moves a share of nothing but empty files, and loses no write that came before the turn to read-only', async () => {
    const [empty, written] = [
      await admin.createOpenShare({ availability_zone: 'far' }),
      await admin.createOpenShare({ availability_zone: 'nova' }),
    ];
    await inShare(empty.id, 'touch "$1/a" "$1/b"');
    await admin.migrate(empty.id, poolOf('london'), ANY_WAY);
    expect(await stack.nfs.list(empty.path)).toEqual(['a', 'b']);
    const writer = await stack.nfs.startWriter(written.path);
    await admin.migrate(written.id, poolOf('vendor'), ANY_WAY);
    await writer.advance();
    await writer.stop();
    expect(await writer.lost()).toEqual([]);
  });

  test('is ruled out by a flag or a snapshot, with the reason', async () => {
    const { id } = await admin.createShare({ availability_zone: 'nova' });
    const host = poolOf('vendor');
    await expect(admin.migrate(id, host, { ...ANY_WAY, writable: true })).rejects.toThrow(
      'writable cannot be honoured',
    );
    expect(
      (await admin.try(id, 'migration_start', { host, ...LIVE, force_host_assisted_migration: true })).status,
    ).toBe(400);
    await admin.createSnapshot(id);
    await expect(admin.migrate(id, host, ANY_WAY)).rejects.toThrow('has snapshots');
    expect(
      (await admin.try(id, 'migration_start', { host, ...ANY_WAY, force_host_assisted_migration: true })).status,
    ).toBe(409);
  });

  test("mounts by the template, and the mover's rule and mounts outlive neither a cancel nor a kill -9", async () => {
    const { id, path } = await admin.createOpenShare({ availability_zone: 'nova' });
    await stack.fill(id, 40);
    const data = await stack.nfs.bytes(path, 'filler');
    const targets = async () => (await admin.rules(id)).map(({ access_to }) => access_to).sort();
    const startCopying = async () => {
      const started = await admin.act(id, 'migration_start', { host: poolOf('mounted'), ...ANY_WAY });
      await until(
        () => admin.progress(id),
        ({ total_progress, task_state }) => total_progress > 0 && task_state === 'data_copying_in_progress',
      );
      return started;
    };

    await startCopying();
    expect([await targets(), await stack.nfs.access(path)]).toEqual([['127.0.0.1', '127.0.0.9'], 'ro']);
    await admin.finish(admin.act(id, 'migration_cancel'));
    expect([await targets(), await stack.nfs.access(path)]).toEqual([['127.0.0.1'], 'rw']);

    await startCopying();
    await stack.crash();
    await stack.start();
    await until(
      () => admin.progress(id),
      ({ task_state }) => task_state === 'data_copying_completed',
    );
    await admin.succeed(admin.act(id, 'migration_complete'));
    expect((await stack.nfs.bytes(path, 'filler')).equals(data)).toBe(true);
    expect([await targets(), await stack.inside('ls', join(stack.home, 'mounts'))]).toEqual([['127.0.0.1'], '']);
    expect(readFileSync(join(stack.home, 'mount.log'), 'utf8')).toMatch(
      /^nfs -o vers=3 127.0.0.1:\/shares\/\S+ \S+\/mounts\//,
    );

    writeFileSync(join(stack.home, 'mount.broken'), '');
    await expect(admin.migrate(id, poolOf('london'), ANY_WAY)).rejects.toThrow('nothing is mounted');
    expect((await stack.nfs.bytes(path, 'filler')).equals(data)).toBe(true);
  });
});
