import { once } from 'node:events';
import { chownSync, cpSync, existsSync, mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { describe, expect, inject, test } from 'vitest';
import { LIVE, otherPool } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { openstackClients } from '../support/python.js';
import { freePort, kill, launch, SERVERS, SHAREFLOW, Stack } from '../support/stack.js';
import { temporal } from '../support/temporal.js';
import { until } from '../support/until.js';

needing('storage', 'python')('shareflow up', () => {
  const stack = useStack();

  test('serves the openstack command line, from a share to its migration, and keeps it all across a restart', async () => {
    const script = `. "$0/openrc" && exec "${await openstackClients()}/openstack" share "$@"`;
    const openstack = async (line: string) => (await execa('sh', ['-c', script, stack.dir, ...line.split(' ')])).stdout;
    const share = JSON.parse(await openstack('create NFS 1 --name demo --wait -f json'));
    await openstack('access create demo ip 127.0.0.1 --wait');
    const path = await openstack('export location list demo -f value -c Path');
    await stack.nfs.write(path, 'file', 'hello');
    const host = otherPool(await stack.admin.share(share.id));
    await openstack(
      `migration start demo ${host} --writable True --preserve-metadata True --preserve-snapshots True --nondisruptive False`,
    );
    await expect
      .poll(() => openstack('migration show demo -f value -c task_state'))
      .toBe('migration_driver_phase1_done');
    const [{ temporal_url }] = (await stack.admin.get(`operations?resource_id=${share.id}&state=running`)).operations;
    expect((await fetch(temporal_url)).status).toBe(200);
    await openstack('migration complete demo');
    await stack.settled();
    expect(await openstack('quota show admin -f value -c shares')).toBe('50');

    const { description } = stack;
    const children = await stack.children();
    expect(await stack.process!.stop('SIGINT')).toBe(0);
    expect(children.filter(({ pid }) => existsSync(`/proc/${pid}`))).toEqual([]);
    await stack.start();
    expect(stack.description).toEqual(description);
    expect(await openstack('show demo -f value -c host')).toBe(host);
    expect(await stack.nfs.read(path, 'file')).toBe('hello');
  });

  test('keeps its secrets from other users', () => {
    for (const file of ['openrc', 'clouds.yaml', 'stack.json', 'effective.conf', 'state.json'])
      expect(statSync(join(stack.dir, file)).mode & 0o77).toBe(0);
  });

  test('says what to do about a second stack in its folder, a port in use and a bad option', async () => {
    expect(await stack.cli(['up'])).toMatchObject({
      exitCode: 1,
      all: expect.stringMatching(/running in .* already.*--data-dir/),
    });
    const port = await freePort();
    const squatter = createServer().listen(port, '127.0.0.1');
    await once(squatter, 'listening');
    const up = (...flags: string[]) =>
      execa(SHAREFLOW, ['up', '--data-dir', join(stack.home, 'other'), ...flags], { reject: false });
    expect((await up('--port', String(port))).stderr).toMatch(/is in use.*--port/);
    squatter.close();
    expect((await up('--port', 'eighty')).stderr).toContain('1 to 65535');
    expect((await up('--prot', '80')).stderr).toContain('Did you mean --port');
  });

  test.each(Object.entries(SERVERS))(
    'starts %s again when it dies, and work that was under way ends well',
    async (_, pattern) => {
      const { admin } = stack;
      const share = await admin.createOpenShare();
      await stack.nfs.write(share.path, 'file', 'kept');
      const [rule] = await admin.rules((await admin.createOpenShare()).id).then((rules) => rules.map(({ id }) => id));
      const { access } = await admin.get(`share-access-rules/${rule}`);
      const pid = await stack.child(pattern);
      const requests = await Promise.all([
        admin.requestShare(),
        admin.act(share.id, 'extend', { new_size: 2 }),
        admin.act(access.share_id, 'deny_access', { access_id: rule }),
      ]);
      kill(pid, 'SIGKILL');
      for (const request of requests) await admin.succeed(request);
      await expect.poll(() => stack.nfs.read(share.path, 'file')).toBe('kept');
      expect(await admin.rules(access.share_id)).toEqual([]);
    },
  );

  test('takes work while Temporal is down, and revives workflows that were lost with its database', async () => {
    const { admin } = stack;
    const share = await admin.createOpenShare();
    const migration = await admin.migrateFirstPhase(share.id, otherPool(share), LIVE);
    const created = await stack.pausing(SERVERS.temporal, async () => {
      const reply = await admin.requestShare();
      await admin.act(share.id, 'migration_complete');
      rmSync(join(stack.dir, 'temporal'), { recursive: true });
      kill(await stack.child(SERVERS.temporal), 'SIGKILL');
      return reply;
    });
    await admin.succeed(created);
    await admin.succeed(migration);
    expect(await temporal(stack, 'describe', '-w', migration.operationId)).toContain(`migrate share \`${share.id}\``);
  });

  describe('the doctor', () => {
    test('reports each kind of drift', async () => {
      const [lost, exported, stuck] = await Promise.all([1, 2, 3].map(() => stack.admin.createOpenShare()));
      const { dataset, instanceId } = await stack.storageOf(lost.id);
      const { dataset: other } = await stack.storageOf(exported.id);
      const plant: [string, () => Promise<unknown>, () => Promise<unknown>][] = [
        [
          'london/manila_share_stray belongs to no share',
          () => stack.zfs('create', '-o', 'canmount=off', 'london/manila_share_stray'),
          () => stack.zfs('destroy', 'london/manila_share_stray'),
        ],
        [
          `share ${lost.id} has no storage`,
          () => stack.zfs('set', 'shareflow:instance=x', dataset),
          () => stack.zfs('set', `shareflow:instance=${instanceId}`, dataset),
        ],
        [
          'has the stray snapshot extra',
          () => stack.zfs('snapshot', `${other}@extra`),
          () => stack.zfs('destroy', `${other}@extra`),
        ],
        ...(
          [
            [
              `the export of share ${exported.id} differs`,
              `UPDATE access_rules SET access_level = $1 WHERE share_id = '${exported.id}'`,
              'ro',
              'rw',
            ],
            ['is 3 too high', `UPDATE quota_usages SET amount = amount + $1 WHERE resource = 'shares'`, 3, -3],
            [
              `share ${stuck.id} is creating, but no operation`,
              `UPDATE share_instances SET status = $1 WHERE share_id = '${stuck.id}'`,
              'creating',
              'available',
            ],
          ] as const
        ).map(([report, sql, wrong, right]): any => [
          report,
          () => stack.sql(sql, [wrong]),
          () => stack.sql(sql, [right]),
        ]),
      ];
      for (const [, drift] of plant) await drift();
      const { exitCode, all } = await stack.cli(['doctor']);
      for (const [, , mend] of plant) await mend();
      expect(exitCode).toBe(1);
      for (const [report] of plant) expect(all).toContain(report);
    });
  });

  test('uses the PostgreSQL and the Temporal that it is given', async () => {
    await stack.sql('CREATE DATABASE other');
    await execa(inject('temporal'), [
      'operator',
      'namespace',
      'create',
      '-n',
      'other',
      '--address',
      stack.description.temporal,
    ]);
    const connection = stack.config.database.require('connection').replace(/postgres$/, 'other');
    const guest = new Stack({
      config: `[database]\nconnection = ${connection}\n[temporal]\naddress = ${stack.description.temporal}\nnamespace = other`,
    });
    try {
      await guest.start();
      expect(await stack.nfs.access((await stack.admin.createOpenShare()).path)).toBe('rw');
      expect(await guest.nfs.access((await guest.admin.createOpenShare()).path)).toBe('rw');
      expect((await guest.children()).map(({ command }) => command).join()).not.toMatch(/postgres|start-dev/);
    } finally {
      await guest.destroy();
    }
  });

  test('runs for an ordinary user on plain folders, and says what is missing', async () => {
    const guest = new Stack();
    guest.home = mkdtempSync(join(tmpdir(), 'shareflow-test-'));
    const [app, uid] = [join(guest.home, 'app'), 65_534];
    try {
      await execa('mkdir', [app, join(guest.home, 'path')]);
      // The checkout may be in a folder that only root can enter.
      await execa('cp', ['-rH', '--reflink=auto', 'bin', 'dist', 'node_modules', 'package.json', app]);
      cpSync(inject('temporal'), join(guest.home, 'path/temporal'));
      cpSync(process.execPath, join(guest.home, 'path/node'));
      chownSync(guest.home, uid, uid);
      const env = { HOME: guest.home, PATH: `${guest.home}/path:/usr/bin:/bin` };
      guest.process = await launch(
        [join(app, 'bin/shareflow'), 'up', '--data-dir', guest.dir, '--port', String(await freePort())],
        { uid, gid: uid, env, cwd: guest.home },
      );
      expect(guest.process.output()).toMatch(/sizes are not enforced.*needs root[^]*no NFS server/);
      await guest.attach();
      const { id, path } = await guest.admin.createOpenShare();
      writeFileSync(join(path.split(':')[1], 'file'), 'plain');
      const copy = await guest.admin.createOpenShare({ snapshot_id: (await guest.admin.createSnapshot(id)).id });
      expect(readFileSync(join(copy.path.split(':')[1], 'file'), 'utf8')).toBe('plain');
      await until(async () => (await guest.doctor()) === 'No differences.', Boolean, 10);
    } finally {
      await guest.destroy();
    }
  });
});
