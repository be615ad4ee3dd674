import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { pino } from 'pino';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Unavailable } from '../../domain/errors.js';
import { SshExecutor } from '../../drivers/ssh-executor.js';
import { SshLogin } from '../../drivers/ssh-login.js';
import { type Client, LIVE } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { RemoteSite, SSH_PASSWORD } from '../support/remote-hosts.js';
import { SHAREFLOW } from '../support/stack.js';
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

  const executorOf = (host: number, options: object = {}) =>
    new SshExecutor(pino({ level: 'silent' }), {
      host: site.hosts[host].ip,
      port: 22,
      user: 'storage',
      keyFile: join(site.home, 'key'),
      knownHostsFile: join(site.home, 'known_hosts'),
      ...options,
    });

  test('arguments reach the remote command as they are', async () => {
    const words = [`a b`, `'"`, '$(id) `id` ;|&*', '\\n', ''];
    expect(await executorOf(0).run(['printf', '[%s]', ...words])).toBe(words.map((word) => `[${word}]`).join(''));
  });

  test.each([
    ['Host key verification failed', { knownHostsFile: '/dev/null' }],
    ['Permission denied', { keyFile: '/dev/null' }],
  ])('"%s" ends a step, where an outage is waited for', async (cause, options) => {
    await expect(executorOf(0, options).run(['true'])).rejects.toMatchObject({
      failure: { reason: 'login_refused', cause: expect.stringContaining(cause) },
    });
    await expect(executorOf(0, { port: 23 }).run(['true'])).rejects.toBeInstanceOf(Unavailable);
  });

  test('a password logs in for commands and copies, and is in no file that a killed worker would leave', async () => {
    const executor = executorOf(0, { keyFile: undefined, password: SSH_PASSWORD });
    expect(await executor.run(['printf', 'in'])).toBe('in');
    await executor.start(['true']).exited;
    const folder = dirname(new SshLogin({ host: site.hosts[0].ip, port: 22, user: 'storage' }).socketOf(0));
    const { stdout, exitCode } = await execa('grep', ['-rlF', 'secret', folder], { reject: false });
    expect([stdout, exitCode]).toEqual(['', 1]);
  });

  test('a stock sshd takes 64 commands at once, beside copies', async () => {
    const executor = executorOf(0);
    const streams = [];
    for (let n = 0; n < 10; n++) {
      streams.push(executor.start(['cat']));
      streams[n].stdin.write('up');
      await once(streams[n].stdout, 'data');
    }
    const numbers = Array.from({ length: 64 }, (_, n) => String(n));
    const answers = await Promise.all(numbers.map((n) => executor.run(['sh', '-c', 'sleep 0.1; printf $0', n])));
    expect(answers).toEqual(numbers);
    for (const { stdin } of streams) stdin.end();
    await Promise.all(streams.map(({ exited }) => exited));
  });

  test.each(['stream', 'pipe'])('a quiet remote %s ends when it is cancelled', async (kind) => {
    const quiet = ['sleep', '86399'];
    const count = async () =>
      (await Promise.all(site.hosts.map((host) => host.run('ps', '-eo', 'args')))).join('\n').match(/^sleep 86399/gm)
        ?.length ?? 0;
    const command =
      kind === 'pipe' ? await executorOf(1).startPipe(quiet, executorOf(0), quiet, 0) : executorOf(1).start(quiet);
    const ended = expect(command.exited).rejects.toThrow();
    await expect.poll(count).toBe(kind === 'pipe' ? 2 : 1);
    command.stop();
    await ended;
    await expect.poll(count).toBe(0);
  });

  test('config check tries each login, and the way from each host to each other', async () => {
    const check = (login: 'key' | 'password', more = '') => {
      const file = join(site.home, 'check.conf');
      const sections = site.section('east', site.hosts[0], login) + site.section('west', site.hosts[1], 'key');
      writeFileSync(file, `[DEFAULT]\nenabled_share_backends = east,west\nnfs_exporter = ganesha\n${sections}${more}`);
      return execa(SHAREFLOW, ['config', 'check', '--config', file], { reject: false });
    };
    // The west host has no key of its own, and neither knows the other's.
    expect(await check('key')).toMatchObject({ exitCode: 0 });
    expect(await check('password')).toMatchObject({
      exitCode: 1,
      stdout: expect.stringMatching(/west cannot copy to east.*Permission denied/s),
    });
    expect(await check('key', 'zfs_ssh_known_hosts_file = /dev/null')).toMatchObject({
      exitCode: 1,
      stdout: expect.stringMatching(/west does not answer.*Host key verification failed/s),
    });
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
