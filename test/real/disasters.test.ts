import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Random } from '../chaos/random.js';
import { UNNOTICED } from '../chaos/workload.js';
import { onBackend } from '../support/backends.js';
import { kill, SERVERS } from '../support/stack.js';
import { until } from '../support/until.js';
import { client, server } from './guest.js';
import { Mount, onEach } from './mounts.js';
import { backendsOverSsh, openShare, useStackOverSsh } from './site.js';

const SANOID = `[alpha/disasters]
recursive = yes
use_template = keen
[beta/disasters]
recursive = yes
use_template = keen
[template_keen]
frequently = 2
frequent_period = 1
hourly = 1
daily = 0
weekly = 0
monthly = 0
yearly = 0
autosnap = yes
autoprune = yes`;

/** A pool on a disk that can be made to fail. */
const diskTable = (target: string) =>
  `dmsetup load frail --table "0 1048576 ${target}"; dmsetup resume --noflush frail`;
const WHOLE_DISK = 'linear /dev/loop7 0';

describe('on OpenZFS, with kernel clients', () => {
  beforeAll(() =>
    server.sh(`truncate -s 512M /frail.img; losetup /dev/loop7 /frail.img; dmsetup create frail --notable
      ${diskTable(WHOLE_DISK)}; dmsetup mknodes; timeout 120 zpool create -o cachefile=none frail /dev/mapper/frail`),
  );
  afterAll(() => server.sh('rm -f /etc/exports.d/disasters.*; exportfs -r; timeout 120 zpool destroy -f frail'));
  const stack = useStackOverSsh(
    `${backendsOverSsh('disasters', ['alpha', 'beta', 'frail'], 'nfs_exporter = kernel\nkernel_export_prefix = disasters')}
[backup]\nenabled_types = restic\nrestic_repository = /var/backups/disasters`,
  );
  const sanoid = (action: string) => server.sh(`timeout 600 sanoid --force-update --${action}-snapshots`);
  const snapshotsOf = async (dataset: string) =>
    (await server.sh('timeout 60 zfs list -H -t snapshot -o name "$1"', dataset)).match(/@autosnap.*/g) ?? [];
  const datasetOf = async (id: string) =>
    (await stack.sql('SELECT value FROM driver_private_data WHERE entity_id = $1', [id]))[0].value;
  const resync = (id: string) =>
    stack.admin.succeed(stack.admin.ok('POST', `share-replicas/${id}/action`, { resync: null }));

  test("sanoid's snapshots stop no job but a revert, which names one, and none is lost", async () => {
    const { admin } = stack;
    await server.sh('mkdir -p /etc/sanoid');
    await server.write('/etc/sanoid/sanoid.conf', SANOID);
    const share = await openShare(admin, 'alpha', { replication_type: 'readable' });
    const mount = await Mount.of(share.path, '3');
    const replica = await admin.createReplica(share.id, { availability_zone: 'beta' });
    const { id: snapshot_id } = await admin.createSnapshot(share.id);
    await sanoid('take');
    const own = await snapshotsOf(await datasetOf(replica.id));
    await mount.sh('echo later >file');
    await resync(replica.id);
    expect((await admin.replica(replica.id)).replica_state).toBe('in_sync');
    expect((await admin.finish(admin.act(share.id, 'revert', { snapshot_id }))).error.message).toContain('"autosnap_');
    await admin.remove(`snapshots/${snapshot_id}`);
    await admin.succeed(admin.promote(replica.id));
    expect([own.length > 0, await snapshotsOf(await datasetOf(replica.id))]).toEqual([
      true,
      expect.arrayContaining(own),
    ]);
    expect(await (await Mount.of(replica.path, '4.2')).sh('cat file')).toBe('later');

    await sanoid('take');
    await sanoid('prune');
    const [former] = (await admin.replicas(share.id)).filter(({ id }) => id !== replica.id);
    await resync(former.id);
    expect((await admin.replica(former.id)).replica_state).toBe('in_sync');
    await admin.remove(`share-replicas/${former.id}`);
  });

  test('a replica is promoted away from a pool that is suspended, and the writes that it lacks are set aside', async () => {
    const { admin } = stack;
    const share = await openShare(admin, 'frail', { replication_type: 'readable' });
    const [{ id: former }] = await admin.replicas(share.id);
    const replica = await admin.createReplica(share.id, { availability_zone: 'beta' });
    await resync(replica.id);
    await server.sh(
      `echo precious >"$1/unsent"; timeout 60 zpool sync frail; ${diskTable('error')}; echo >"$1/lost"`,
      share.path.split(':')[1],
    );
    await until(async () => (await server.sh('cat /proc/spl/kstat/zfs/frail/state')) === 'SUSPENDED');
    await admin
      .succeed(admin.promote(replica.id))
      .finally(() => server.sh(`${diskTable(WHOLE_DISK)}; timeout 120 zpool clear frail`));
    await (await Mount.of(replica.path, '4.2')).sh('echo new >new');
    await until(async () => (await admin.replica(former)).replica_state === 'in_sync');
    const [aside] = (await admin.get('set-asides')).set_asides;
    expect(await server.sh('cat "/$1/unsent"', aside.location)).toBe('precious');
    await admin.remove(`set-asides/${aside.id}`);
  });

  test('clients get no error through a short chaos run, and a lost database', async () => {
    const { admin } = stack;
    const random = new Random(Number(process.env.SEED ?? 1));
    const share = await openShare(admin, 'alpha');
    const work = await onEach(await Mount.both(share.path), (mount) => mount.startWork());
    const killing = (pattern: RegExp) => async () => kill(await stack.child(pattern), 'SIGKILL');
    const faults = [
      ...[SERVERS.shareflow, SERVERS.postgres, SERVERS.temporal].map(killing),
      () => sanoid('take'),
      () => server.sh('systemctl restart nfs-server'),
      () => server.sh(`ip route add blackhole "$1"; sleep 45; ip route del blackhole "$1"`, client.ip),
    ];
    for (const fault of faults) {
      for (let asked = 0; asked < 2; asked++) {
        const [, request] = random.pick(Object.entries(UNNOTICED));
        const scene = { user: admin, other: admin, admin, random, kinds: [] };
        await stack.eventually(async () => request({ ...scene, share: await admin.share(share.id) }));
      }
      await fault();
    }
    await stack.answering();
    await stack.settled();
    await stack.labelled();
    await stack.stop();
    rmSync(join(stack.dir, 'postgres'), { recursive: true });
    await stack.start();
    expect((await stack.cli(['doctor', '--recover'])).stdout).toContain(`bring back share ${share.id}`);
    await onEach(work, (program) => program.advance());
    await onEach(work, (program) => program.stop());
    expect(await stack.admin.exportPath(share.id)).toBe(share.path);
  });
});

describe('a whole backend on an encrypted OpenZFS pool', () => {
  afterAll(() => server.sh('rm -f /etc/exports.d/whole.*; exportfs -r'));
  const options = 'nfs_exporter = kernel\nkernel_export_prefix = whole\nallow_unencrypted_copies = True';
  const stack = useStackOverSsh(backendsOverSsh('whole', ['vault', 'beta'], options));

  test('is failed over, failed back and written off, and what it had not sent is set aside', async () => {
    const { admin } = stack;
    const share = await openShare(admin, 'vault', { replication_type: 'readable' });
    const replica = await admin.createReplica(share.id, { availability_zone: 'beta' });
    const [home, away] = [await Mount.of(share.path, '3'), await Mount.of(replica.path, '4.2')];
    await home.sh('echo precious >unsent');
    await admin.succeed(onBackend(admin, 'failover', 'vault', { force: true }));
    await away.sh('echo away >later');
    await admin.succeed(onBackend(admin, 'failback', 'vault'));
    expect(await (await Mount.of(share.path, '4.2')).sh('cat later; echo >back; ls')).toBe('away\nback\nlater');

    const [aside] = (await admin.get('set-asides')).set_asides;
    expect(await server.sh('cat "/$1/unsent"; timeout 60 zfs get -Ho value encryption "$1"', aside.location)).toMatch(
      /^precious\naes/,
    );
    await admin.remove(`set-asides/${aside.id}`);
    await admin.succeed(onBackend(admin, 'write_off', 'vault', { force: true }));
    await away.sh('echo >written-off');
    const listed = await until(async () => (await admin.get('set-asides')).set_asides[0]);
    expect(listed.reason).toBe('written_off');
    await expect(Mount.of(share.path, '3')).rejects.toThrow(/denied/);
  });
});
