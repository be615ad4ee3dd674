import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { holdLock } from '../support/locks.js';
import { needing } from '../support/needs.js';
import { BREAKAGES } from '../support/remote-hosts.js';
import { SERVERS } from '../support/stack.js';
import { until } from '../support/until.js';
import { EAST, eastShare, inSync, replicatedShare, WEST } from './site.js';
import { useTwoHosts } from './two-hosts.js';

needing('storage')('a promotion', () => {
  // So long that no promotion here can be waiting for the backend to show as down.
  const { site, stack } = useTwoHosts('service_down_time = 3600\ncopy_bandwidth_limit = 2');

  test.each(Object.keys(BREAKAGES))(
    'works, and the work that was waiting follows it, when the host %s',
    async (how) => {
      const [{ admin }, [east, west]] = [stack, site.hosts];
      const share = await replicatedShare(site, stack);
      const fields = { share_id: share.id, kind: 'snapshot', cron: '@yearly', keep: { last: 5 } };
      const { schedule } = await admin.post('schedules', { schedule: fields });
      const run = () => admin.ok('POST', `schedules/${schedule.id}/action`, { run: null });
      await east.nfs.write(share.path, 'unsent', 'precious');

      const mend = await BREAKAGES[how](east);
      const [scheduled, resync] = [
        await run(),
        await admin.ok('POST', `share-replicas/${share.replica.id}/action`, { resync: null }),
      ];
      const { id: snapshot } = await until(
        async () => (await admin.get(`snapshots?share_id=${share.id}`)).snapshots[0],
      );
      const rule = (await admin.act(share.id, 'allow_access', { access_type: 'ip', access_to: '192.0.2.1' })).body
        .access;
      const { progress } = await admin.succeed(admin.promote(share.replica.id));
      expect(progress.replica_age_seconds).toBeGreaterThan(0);
      await west.nfs.write(share.replica.path, 'new', 'x');
      await expect.poll(async () => (await admin.get(`share-access-rules/${rule.id}`)).access.state).toBe('active');
      await Promise.all([admin.finish(scheduled), admin.finish(resync)]);
      expect((await admin.get(`snapshots/${snapshot}`)).snapshot.status).toBe('error');
      await admin.succeed(run());

      await mend();
      await inSync(admin, share.own);
      await expect.poll(() => east.nfs.list(share.path)).toEqual(['new', 'sent']);
      expect([await east.nfs.access(share.path), await west.nfs.list(share.replica.path)]).toEqual([
        'ro',
        ['new', 'sent'],
      ]);
      const [aside] = (await admin.get(`set-asides?share_id=${share.id}`)).set_asides;
      expect(await east.run('cat', `/run/${aside.location}/unsent`)).toBe('precious');
      // What was set aside outlives the replica that it shares its blocks with.
      await admin.remove(`share-replicas/${share.own}`);
      expect(await east.run('cat', `/run/${aside.location}/sent`)).toBe('x');
      await admin.remove(`set-asides/${aside.id}`);
    },
  );

  /** Returns when the active replica's clients are held. The promotion goes no further until `goOn` is called. */
  async function promoteHalfway({ own, replica }) {
    const goOn = await holdLock(stack, `instance ${replica.id}`);
    const promotion = await stack.admin.promote(replica.id);
    const isMounted = async () => (await site.hosts[0].run('zfs', 'mount')).includes(own.replaceAll('-', '_'));
    await expect.poll(isMounted).toBe(false);
    return { promotion, goOn };
  }

  test.each(Object.keys(BREAKAGES))('lets clients back in while the host that it is to promote %s', async (how) => {
    const [{ admin }, [east, west]] = [stack, site.hosts];
    const share = await replicatedShare(site, stack);
    const { promotion, goOn } = await promoteHalfway(share);
    const mend = await BREAKAGES[how](west);
    await goOn();
    await stack.eventually(() => east.nfs.write(share.path, 'meanwhile', 'x'));
    await mend();
    await admin.succeed(promotion);
    expect(await west.nfs.list(share.replica.path)).toEqual(['meanwhile', 'sent']);
  });

  test('is not needed for a stall of the link or of Temporal, which a copy sits out', async () => {
    const [{ admin }, [east, west]] = [stack, site.hosts];
    const share = await eastShare(site, stack, { replication_type: 'readable' });
    await east.nfs.write(share.path, 'big', randomBytes(50 << 20));
    const started = await admin.ok('POST', 'share-replicas', {
      share_replica: { share_id: share.id, availability_zone: 'west' },
    });
    const sender = () => east.run('pgrep', '-f', '^zfs send');
    const first = await until(sender);
    // These last longer than Temporal's heartbeat timeout.
    await stack.pausing(SERVERS.temporal, () => sleep(10_000));
    await west.dropPackets(true);
    await sleep(10_000);
    await west.dropPackets(false);
    const senders = new Set([first]);
    await until(async () => {
      await sender().then(
        (pid) => senders.add(pid),
        () => undefined,
      );
      return (await admin.get(`operations/${started.operationId}`)).operation.progress.percent > 95;
    });
    expect([...senders]).toEqual([first]);
    await admin.succeed(started);
  });

  test('takes a share from a revert that its host has left halfway, and force_delete does not wait for that host', async () => {
    const [{ admin }, [east, west]] = [stack, site.hosts];
    const share = await replicatedShare(site, stack);
    const { id: snapshot_id } = await admin.createSnapshot(share.id);
    const mend = await BREAKAGES['refuses connections'](east);
    const revert = await admin.act(share.id, 'revert', { snapshot_id });
    const { body, operationId } = await admin.ok('POST', 'failovers', { failover: { host: EAST, force: true } });
    await admin.succeed({ operationId });
    const { promoted } = (await admin.get(`failovers/${body.failover.id}`)).failover;
    expect(promoted).toContainEqual(expect.objectContaining({ share_id: share.id }));
    expect([(await admin.finish(revert)).state, await west.nfs.access(share.replica.path)]).toEqual([
      'cancelled',
      'rw',
    ]);
    await admin.succeed(admin.ok('POST', `share-replicas/${share.own}/action`, { force_delete: null }));
    expect(await admin.replicas(share.id)).toHaveLength(1);
    await mend();
    await expect.poll(() => stack.doctor()).toBe('No differences.');
  });

  test('that a write-off ends halfway leaves the share mounted, even without rules', async () => {
    const { admin } = stack;
    const share = await replicatedShare(site, stack);
    const [rule] = (await admin.get(`share-access-rules?share_id=${share.id}`)).access_list;
    await admin.succeed(admin.act(share.id, 'deny_access', { access_id: rule.id }));
    const { promotion } = await promoteHalfway(share);
    await admin.succeed(admin.ok('POST', 'write-offs', { write_off: { host: WEST, force: true } }));
    expect((await admin.finish(promotion)).error.reason).toBe('storage_lost');
    await expect.poll(() => site.hosts[0].run('zfs', 'mount')).toContain(share.own.replaceAll('-', '_'));
  });
});
