import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { execa } from 'execa';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { Client, LIVE } from '../support/client.js';
import { needing } from '../support/needs.js';
import { RemoteSite } from '../support/remote-hosts.js';
import { freePort, kill, launch, PASSWORD, SHAREFLOW } from '../support/stack.js';
import { until } from '../support/until.js';
import { DataCentre } from './data-centre.js';

needing('storage')('two API processes, and a worker on each storage host', () => {
  const site = new RemoteSite();
  const services: { start: () => Promise<void>; stop: () => Promise<unknown> }[] = [];
  let centre: DataCentre, file: string, apiPorts: number[], admin: Client;
  const cli = (args: string, env = {}) =>
    execa(SHAREFLOW, [...args.split(' '), '--config', file], { input: PASSWORD, env, reject: false, all: true });

  function service(args: string[], within: string[] = []) {
    let running: Awaited<ReturnType<typeof launch>>;
    return {
      start: async () =>
        void (running = await launch([...within, process.execPath, SHAREFLOW, ...args, '--config', file])),
      async stop() {
        if (within.length === 0) return running?.stop();
        // nsenter passes no signal on, but does end as its child does.
        kill(Number((await execa('pgrep', ['--parent', String(running.pid)])).stdout), 'SIGTERM');
        return running.stop('SIGCONT');
      },
    };
  }

  beforeAll(async () => {
    await site.create(2);
    centre = new DataCentre(site.home, `${site.subnet}.1`);
    await centre.issueCertificates();
    const [database, temporal] = await Promise.all([centre.startPostgres(), centre.startTemporal()]);
    const { ca, cert, key } = centre.files;
    file = join(site.home, 'shareflow.conf');
    writeFileSync(
      file,
      `[DEFAULT]
host = shareflow
enabled_share_backends = east,west
trusted_proxies = 127.0.0.2
copy_bandwidth_limit = 8
migration_last_pass_timeout = 30
nfs_exporter = ganesha
${site.section('east', site.hosts[0], 'key')}${site.section('west', site.hosts[1], 'key')}
[database]\nconnection = ${database}
[temporal]\naddress = ${temporal}\nserver_name = localhost\nca_file = ${ca}\ncert_file = ${cert}\nkey_file = ${key}
[ssl]\ncert_file = ${cert}\nkey_file = ${key}`,
    );
    const setUp = [
      'db migrate',
      'config check',
      'project create ops',
      'user create pat --project ops --role admin --password-stdin',
    ];
    for (const command of setUp) await cli(command).then(({ exitCode, all }) => expect(exitCode, all).toBe(0));
    apiPorts = [await freePort(), await freePort()];
    services.push(
      service(['worker', '--backend', 'east'], await site.hosts[0].entrance()),
      service(['worker', '--backend', 'west'], await site.hosts[1].entrance()),
      ...apiPorts.map((port) => service(['api', '--port', String(port)])),
    );
    await Promise.all(services.map(({ start }) => start()));
    const proxy = await centre.startProxy(apiPorts);
    admin = await Client.logIn(`${proxy}/identity/v3`, `${proxy}/v2`, 'pat', PASSWORD, 'ops');
  }, 600_000);

  afterAll(async () => {
    await Promise.allSettled(services.map(({ stop }) => stop()));
    await centre?.destroy();
    await site.destroy();
  });

  test('migrate a share between the hosts during a rolling restart, without a failed request or a lost write', async () => {
    const [east] = site.hosts;
    const share = await admin.createShare({ availability_zone: 'east', share_type: (await admin.createType()).id });
    await admin.allow(share.id, `${site.subnet}.1`);
    const path = await admin.exportPath(share.id);
    await east.nfs.write(path, 'big', Buffer.from(crypto.getRandomValues(new Uint8Array(65_536)).join('').repeat(300)));
    const writer = await east.nfs.startWriter(path, 4096, 0.05);
    const started = await admin.act(share.id, 'migration_start', { host: 'shareflow@west#tank', ...LIVE });
    await until(
      () => admin.progress(share.id),
      ({ total_progress }) => total_progress > 0,
    );

    let restarting = true;
    const statuses = new Set<number>();
    const asking = until(
      async () => statuses.add((await admin.call('GET', `shares/${share.id}`)).status) && !restarting,
      Boolean,
      200,
    );
    for (const { start, stop } of services) {
      expect(await stop()).toBe(0);
      await start();
    }
    restarting = false;
    await asking;
    await until(async () => (await admin.try(share.id, 'migration_complete')).status === 202);
    await admin.succeed(started);
    await writer.stop();
    expect([[...statuses], await writer.lost(await admin.exportPath(share.id))]).toEqual([[200], []]);
    expect((await admin.share(share.id)).availability_zone).toBe('west');
    expect((await cli('doctor')).all).toBe('No differences.');
  });

  test('believe forwarded headers from the proxy alone', async () => {
    expect((await admin.get(admin.url)).versions[0].links[0].href).toBe(`${admin.url}/`);
    const [direct] = await once(
      get({ ...centre.towards(apiPorts[0]), path: '/v2', headers: { 'X-Forwarded-Host': 'forged.example' } }),
      'response',
    );
    expect(await json(direct)).toMatchObject({
      versions: [{ links: [{ href: `https://127.0.0.1:${apiPorts[0]}/v2/` }] }],
    });
  });

  test('trust no server that another authority has signed for', async () => {
    const strangers = '/etc/ssl/certs/ca-certificates.crt';
    expect((await cli('doctor', { OS_TEMPORAL__CA_FILE: strangers })).all).toContain('Temporal cannot be checked');
    const connection = (await execa('sed', ['-n', 's/^connection = //p', file])).stdout.replace(
      centre.files.ca,
      strangers,
    );
    expect((await cli('doctor', { OS_DATABASE__CONNECTION: connection })).all).toMatch(
      /database cannot be reached.*certificate/,
    );
  });
});
