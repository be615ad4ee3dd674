import { once } from 'node:events';
import { existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, inject, test } from 'vitest';
import manifest from '../../package.json';
import { LIVE, otherPool } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { openstackClients } from '../support/python.js';
import { freePort, kill, SERVERS, SHAREFLOW, Stack } from '../support/stack.js';
import { temporal } from '../support/temporal.js';

test('shareflow --version prints the version of the package', async () => {
  expect((await execa(SHAREFLOW, ['--version'])).stdout).toBe(manifest.version);
});

needing('storage', 'python')('shareflow up', () => {
  const stack = useStack();

  test('config check tries each backend, and knows every option of the sample', async () => {
    expect((await stack.cli(['config', 'check'])).stdout).toMatch(/^london: london has \d+ GiB free\nparis: /);
    const sample = (await stack.cli(['config', 'sample'])).stdout.replace(/^#(?=\w)/gm, '');
    const file = join(stack.home, 'sample.conf');
    writeFileSync(
      file,
      sample.replace('enabled_share_backends =', '$& backend').replace('zfs_zpool_list =', '$& nowhere'),
    );
    const { stdout, exitCode } = await stack.cli(['config', 'check', '--config', file]);
    expect([stdout, exitCode]).toEqual([expect.stringMatching(/^backend does not answer/), 1]);
  });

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
});
