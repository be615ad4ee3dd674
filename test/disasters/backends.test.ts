import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { MIRROR_INFIX } from '../../domain/backups.js';
import { onBackend } from '../support/backends.js';
import { holdLock, holdShareRow } from '../support/locks.js';
import { needing } from '../support/needs.js';
import { runbook } from '../support/manual.js';
import { snapshotGroup } from '../support/servers.js';
import { until } from '../support/until.js';
import { EAST, eastShare, replicatedShare, stateOf, WEST } from './site.js';
import { useTwoHosts } from './two-hosts.js';

needing('storage')('a whole backend', () => {
  const { site, stack } = useTwoHosts('report_interval = 1\nservice_down_time = 8');
  const HOST = { HOST: EAST };
  const copiedBytes = async () =>
    Number(/^shareflow_copied_bytes_total (.*)/m.exec(await (await fetch(stack.description.metrics)).text())![1]);
  const down = () => until(async () => (await stateOf(stack.admin, EAST)) === 'down');
  const up = () => until(async () => (await stateOf(stack.admin, EAST)) === 'up');

  test('is failed over, and back without loss, sending only what changed', async () => {
    const [{ admin }, [east, west]] = [stack, site.hosts];
    const [busy, idle, alone] = [
      await replicatedShare(site, stack),
      await replicatedShare(site, stack),
      await eastShare(site, stack),
    ];
    await east.nfs.write(busy.path, 'big', randomBytes(20 << 20));
    await admin.succeed(admin.ok('POST', `share-replicas/${busy.replica.id}/action`, { resync: null }));
    await east.nfs.write(busy.path, 'unsent', 'precious');
    await east.powerOff();

    const report = await runbook(stack, 'A pool or a storage host is down', HOST);
    for (const { id, replica } of [busy, idle])
      expect(report).toMatch(new RegExp(`│ promoted +│ ${id} │ replica_id=${replica.id} replica_age_seconds=[1-9]`));
    expect(report).toContain(`without replica │ ${alone.id}`);
    await down();
    expect((await admin.call('POST', 'failbacks', { failback: { host: EAST } })).status).toBe(409);

    const [before, writer] = [await copiedBytes(), await west.nfs.startWriter(busy.replica.path, 512, 0.2)];
    await east.boot();
    await up();
    const back = await runbook(stack, 'It is back', HOST);
    await writer.stop();
    expect([await writer.lost(busy.path), await admin.exportPath(busy.id), await admin.exportPath(idle.id)]).toEqual([
      [],
      busy.path,
      idle.path,
    ]);
    expect(back.match(/replica_age_seconds=0 /g)).toHaveLength(2);
    expect((await copiedBytes()) - before).toBeLessThan(10 << 20);

    // The idle share had nothing to set aside.
    const { set_asides } = await admin.get('set-asides');
    expect(set_asides).toMatchObject([{ share_id: busy.id, reason: 'unsent', used_bytes: expect.any(Number) }]);
    expect(back).toContain(set_asides[0].location);
    await runbook(stack, 'It is back', { ID: set_asides[0].id }, 1);
    expect(await east.run('zfs', 'list', '-Ho', 'name')).not.toContain('set_aside');
  });

  test('is written off, with all that waits for it, and is fenced when it returns', async () => {
    const [{ admin }, [east, west]] = [stack, site.hosts];
    const [replicated, backedUp, doomed] = [
      await replicatedShare(site, stack),
      await eastShare(site, stack),
      await eastShare(site, stack),
    ];
    await admin.createBackup(backedUp.id, 'zfs');
    await admin.createSnapshot(backedUp.id);
    const { share_type } = replicated;
    const elsewhere = await admin.createShare({ availability_zone: 'west', share_type });
    await admin.createReplica(elsewhere.id, { availability_zone: 'east' });
    const group = await admin.ok('POST', 'share-groups', { share_group: { availability_zone: 'east' } });
    await admin.succeed(group);
    const member = await admin.createShare({ share_group_id: group.body.share_group.id });
    await snapshotGroup(admin, group.body.share_group.id);
    const [leaving, arriving] = [await eastShare(site, stack), await admin.createShare({ availability_zone: 'west' })];
    const migrations = [
      await admin.migrateFirstPhase(leaving.id, `${WEST}#tank`),
      await admin.migrateFirstPhase(arriving.id, `${EAST}#tank`),
    ];
    expect((await admin.call('POST', 'write-offs', { write_off: { host: EAST } })).message).toContain('is up');

    await east.dropPackets(true);
    const waiting = [
      await admin.ok('DELETE', `shares/${doomed.id}`),
      await admin.act(backedUp.id, 'allow_access', { access_type: 'ip', access_to: '127.0.0.1' }),
      await admin.act(member.id, 'extend', { new_size: 2 }),
    ];
    await down();
    // It fails, because some shares have no backup.
    const { stdout: report } = await runbook(stack, 'It will never be back', HOST).catch((error) => error);
    expect(report).toMatch(new RegExp(`│ rebuilt +│ ${backedUp.id}`));
    expect(report).toMatch(new RegExp(`│ not rebuilt +│ ${member.id} │ Share ${member.id} has no good backup.`));
    for (const job of [...migrations, ...waiting]) expect((await admin.finish(job)).state).not.toBe('succeeded');
    await stack.settled();
    expect(await stack.doctor()).toBe('No differences.');
    expect((await admin.get('shares/detail')).shares.filter(({ host }) => host?.startsWith(EAST))).toEqual([]);
    expect([(await admin.call('GET', `shares/${doomed.id}`)).status, (await admin.share(arriving.id)).status]).toEqual([
      404,
      'available',
    ]);
    expect([await admin.replicas(elsewhere.id), await west.nfs.access(replicated.replica.path)]).toMatchObject([
      [{}],
      'rw',
    ]);
    const [{ host }, path] = [await admin.share(backedUp.id), await admin.exportPath(backedUp.id)];
    expect(await (host.startsWith(WEST) ? west : stack).nfs.read(path, 'sent')).toBe('x');
    await admin.remove(`shares/${member.id}`);
    expect((await admin.call('POST', 'services/reinstate', { host: EAST })).message).toContain('has not answered');

    await east.dropPackets(false);
    await expect.poll(() => east.nfs.access(replicated.path)).toBe('none');
    const listed = await until(async () =>
      (await admin.get('set-asides?backend=east')).set_asides.find(({ location }) =>
        location.includes(replicated.own.replaceAll('-', '_')),
      ),
    );
    expect([listed.reason, await east.run('cat', `/run/${listed.location}/sent`), await stateOf(admin, EAST)]).toEqual([
      'written_off',
      'x',
      'down',
    ]);
    await runbook(stack, 'It will never be back', HOST, 2);
    await up();
    await admin.remove(`set-asides/${listed.id}`);
  });

  const writeOffEast = () => onBackend(stack.admin, 'write_off', 'east', { force: true });

  /** That is refused until it has been fenced. */
  async function reinstateEast() {
    await until(() => stack.admin.post('services/reinstate', { host: EAST }).then(() => true));
    await up();
    await stack.settled();
  }

  test('has its volumes left as they are when it is written off while it answers', async () => {
    const [{ admin }, [east]] = [stack, site.hosts];
    const [earlier, share] = [await eastShare(site, stack), await replicatedShare(site, stack)];
    await east.nfs.write(share.path, 'unsent', 'precious');
    // The write-off lingers at the earlier share, until the former active replica's first sync has come and gone.
    const goOn = await holdShareRow(stack, earlier.id);
    const writeOff = await writeOffEast();
    await expect.poll(() => east.nfs.access(share.path)).toBe('none');
    await holdLock(stack, `replication of ${share.id}`).then((release) => release());
    await goOn();
    await admin.succeed(writeOff);
    await reinstateEast();

    const { set_asides } = await admin.get('set-asides?backend=east');
    const listed = set_asides.filter(({ location }) => location.includes(share.own.replaceAll('-', '_')));
    expect(listed).toMatchObject([{ reason: 'written_off', location: expect.not.stringContaining('set_aside') }]);
    expect(await east.run('cat', `/run/${listed[0].location}/unsent`)).toBe('precious');
    expect(await stack.doctor()).toBe('No differences.');
  });

  test('leaves no snapshot elsewhere for a sync that outlives the write-off', async () => {
    const [{ admin }, [, west]] = [stack, site.hosts];
    const share_type = (await admin.createType({ replication_type: 'readable' })).id;
    async function replicatedToEast() {
      const { id } = await admin.createShare({ availability_zone: 'west', share_type });
      return { id, replica: await admin.createReplica(id, { availability_zone: 'east' }) };
    }
    const [syncing, idle] = [await replicatedToEast(), await replicatedToEast()];
    const { dataset } = await stack.storageOf(syncing.id);
    // This plays the sync, which has yet to hear that it is cancelled.
    const release = await holdLock(stack, `replication of ${syncing.id}`);
    await admin.succeed(writeOffEast());
    await until(
      async () => (await admin.get(`operations?resource_id=${idle.id}&kind=cleanUp`)).operations[0].finished_at,
    );
    await west.run(
      'zfs',
      'snapshot',
      `${dataset}@tmp_snapshot_for_replication_${MIRROR_INFIX}${syncing.replica.id}_0badf00d`,
    );
    await release();
    await reinstateEast();
    expect(await stack.doctor()).toBe('No differences.');
  });

  test('leaves a share that its owner can rebuild, under the same id and with the same rules', async () => {
    const [{ admin }, [, west]] = [stack, site.hosts];
    const share = await eastShare(site, stack, { replication_domain: 'remote' });
    await admin.createBackup(share.id, 'zfs');
    expect((await admin.try(share.id, 'rebuild')).message).toContain('has not lost its storage');
    await admin.succeed(writeOffEast());
    expect((await admin.share(share.id)).status).toBe('error');
    await runbook(stack, 'It will never be back', { SHARE: share.id }, 1);
    await expect.poll(async () => west.nfs.read(await admin.exportPath(share.id), 'sent')).toBe('x');
  });
});
