import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pino } from 'pino';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { SshExecutor } from '../../drivers/ssh-executor.js';
import { type Client, LIVE } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { RemoteSite, SSH_PASSWORD } from '../support/remote-hosts.js';
import { until } from '../support/until.js';

needing('storage')('ZFS hosts over SSH', () => {
  const site = new RemoteSite();
  beforeAll(() => site.create(2));
  afterAll(() => site.destroy());
  const stack = useStack({
    config: () => `[DEFAULT]
debug = True
enabled_share_backends = london,east,west
report_interval = 1
service_down_time = 8
replica_state_update_interval = 2
copy_bandwidth_limit = 15
migration_last_pass_timeout = 30
${site.section('east', site.hosts[0], 'key')}${site.section('west', site.hosts[1], 'password')}`,
  });
  let admin: Client;
  beforeAll(() => void (admin = stack.admin));
  const pool = (name: string) => `shareflow@${name}#tank`;
  const state = async (name: string) => (await admin.get(`services?host=shareflow@${name}`)).services[0].state;
  async function openShare(availability_zone: string, specs: object = {}) {
    const share = await admin.createShare({ availability_zone, share_type: (await admin.createType(specs)).id });
    await admin.allow(share.id, `${site.subnet}.1`);
    return { ...share, path: await admin.exportPath(share.id) };
  }

  test('arguments reach the remote command as they are, and an unknown host key is refused', async () => {
    const options = { host: site.hosts[0].ip, port: 22, user: 'storage', keyFile: join(site.home, 'key') };
    const log = pino({ level: 'silent' });
    await expect(new SshExecutor(log, { ...options, knownHostsFile: '/dev/null' }).run(['true'])).rejects.toThrow(
      'Host key verification failed',
    );
    const executor = new SshExecutor(log, { ...options, knownHostsFile: join(site.home, 'known_hosts') });
    const words = [`a b`, `'"`, '$(id) `id` ;|&*', '\\n', ''];
    expect(await executor.run(['printf', '[%s]', ...words])).toBe(words.map((word) => `[${word}]`).join(''));
  });

  test('a share migrates from host to host, through a cut link, without a lost write', async () => {
    const [east, west] = site.hosts;
    const share = await openShare('east', { thin_provisioning: 'False', dedupe: 'True' });
    const properties = (host: typeof east) =>
      host.run(
        'zfs',
        'get',
        '-Hpr',
        '-s',
        'local',
        '-o',
        'value',
        'refreservation,dedup,compression,readonly',
        'tank/nested/shares',
      );
    expect(await properties(east)).toBe('1073741824\non\nlzjb');
    const data = randomBytes(60 << 20);
    await east.nfs.write(share.path, 'big', data);
    const writer = await east.nfs.startWriter(share.path);

    const started = await admin.act(share.id, 'migration_start', { host: pool('west'), ...LIVE });
    await until(
      () => admin.progress(share.id),
      ({ total_progress }) => total_progress > 0,
    );
    expect(await east.run('pgrep', '-fa', '^ssh .*receive')).toContain(west.ip);
    await west.link('down');
    await until(async () => (await state('west')) === 'down');
    expect((await admin.finish(admin.requestShare({ availability_zone: 'west' }))).state).toBe('failed');
    await admin.createShare({ availability_zone: 'nova' });
    await west.link('up');

    await until(
      () => admin.progress(share.id),
      ({ task_state }) => task_state === 'migration_driver_phase1_done',
    );
    await admin.act(share.id, 'migration_complete');
    await admin.succeed(started);
    await writer.stop();
    const path = await admin.exportPath(share.id);
    expect(path.startsWith(west.ip)).toBe(true);
    expect([await writer.lost(path), (await west.nfs.bytes(path, 'big')).equals(data)]).toEqual([[], true]);
    expect(await properties(west)).toBe('1073741824\non\nlzjb');
  });

  test('a replica is promoted while the active host is down, which is fenced on its return, with its unsent writes set aside', async () => {
    const [east, west] = site.hosts;
    const share = await openShare('east', { replication_type: 'readable' });
    await east.nfs.write(share.path, 'sent', 'x');
    const replica = await admin.createReplica(share.id, { availability_zone: 'west' });
    const [former] = (await admin.replicas(share.id)).filter(({ replica_state }) => replica_state === 'active');
    await west.link('down');
    await east.nfs.write(share.path, 'unsent', 'precious');
    await east.powerOff();
    await west.link('up');

    await admin.succeed(admin.promote(replica.id));
    await west.nfs.write(replica.path, 'new', 'x');
    expect(await west.nfs.list(replica.path)).toEqual(['new', 'sent']);

    await east.boot();
    await until(
      () => admin.replica(former.id),
      ({ replica_state }) => replica_state === 'in_sync',
    );
    await expect.poll(() => east.nfs.list(share.path)).toEqual(['new', 'sent']);
    await expect.poll(() => east.nfs.access(share.path)).toBe('ro');
    expect(await east.run('sh', '-c', 'cat /run/tank/nested/shares/*_set_aside_*/unsent')).toBe('precious');
    await admin.remove(`share-replicas/${former.id}`);
  });

  test('a host that has lost its mounts and exports gets them back', async () => {
    const [east] = site.hosts;
    const share = await openShare('east');
    await east.nfs.write(share.path, 'file', 'kept');
    await east.run('sh', '-c', `rm ${east.folder}/exports/*`);
    await east.powerOff();
    await until(async () => (await state('east')) === 'down');
    await east.boot();
    await expect.poll(() => east.nfs.read(share.path, 'file')).toBe('kept');
  });

  test('a share on another host is backed up and restored, and no password reaches the log', async () => {
    const share = await openShare('west');
    await site.hosts[1].nfs.write(share.path, 'file', 'backed up');
    const copy = await admin.createOpenShare({
      availability_zone: 'nova',
      backup_id: (await admin.createBackup(share.id)).id,
    });
    expect(await stack.nfs.read(copy.path, 'file')).toBe('backed up');
    const log = readFileSync(join(stack.dir, 'logs/shareflow.log'), 'utf8');
    expect([log.includes('ran a command'), log.includes(SSH_PASSWORD.slice(0, 7))]).toEqual([true, false]);
  });
});
