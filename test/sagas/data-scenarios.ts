// Backups, replicas, and storage that is taken over.
import { expect } from 'vitest';
import type { Client } from '../support/client.js';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { type Scenario, shareWithData, status } from './scenario.js';

async function replicatedShare(stack: Stack, user: Client) {
  return shareWithData(stack, user, {
    share_type: (await stack.admin.createType({ replication_type: 'readable' })).id,
  });
}

const onReplica =
  (
    act: (admin: Client, id: string) => Promise<{ operationId: string }>,
    check: (replica: any, succeeded: boolean) => unknown,
  ): Scenario =>
  async (stack, user) => {
    const share = await replicatedShare(stack, user);
    const { id } = await user.createReplica(share.id);
    return {
      act: () => act(stack.admin, id),
      async check(succeeded) {
        check((await user.call('GET', `share-replicas/${id}`)).body.share_replica, succeeded);
        const path = await user.exportPath(share.id);
        expect([await stack.nfs.read(path, 'data'), await stack.nfs.access(path)]).toEqual([share.id, 'rw']);
      },
    };
  };

export const DATA_SCENARIOS = {
  revertShare: {
    async 'to its snapshot'(stack, user) {
      const share = await shareWithData(stack, user, {
        share_type: (await stack.admin.createType({ revert_to_snapshot_support: true })).id,
      });
      const snapshot = await user.createSnapshot(share.id);
      await stack.nfs.write(share.path, 'later', 'x');
      return {
        act: () => user.act(share.id, 'revert', { snapshot_id: snapshot.id }),
        async check(succeeded) {
          if (succeeded) expect(await stack.nfs.list(share.path)).toEqual(['data']);
          expect(await status(user, `snapshots/${snapshot.id}`)).toBe('available');
          await share.expectIntact();
        },
      };
    },
  },
  createBackup: {
    async 'after another'(stack, user) {
      const share = await shareWithData(stack, user);
      const first = await user.createBackup(share.id);
      let id: string;
      return {
        act: () =>
          user
            .ok('POST', 'share-backups', { share_backup: { share_id: share.id } })
            .then((reply) => ((id = reply.body.share_backup.id), reply)),
        async check(succeeded) {
          const statuses = await Promise.all(
            [`share-backups/${id}`, `share-backups/${first.id}`, `shares/${share.id}`].map((path) =>
              status(user, path),
            ),
          );
          expect(statuses).toEqual([succeeded ? 'available' : 'error', 'available', 'available']);
        },
      };
    },
  },
  deleteBackup: {
    async newest(stack, user) {
      const { id } = await user.createBackup((await user.createShare({ availability_zone: 'nova' })).id);
      return {
        act: () => user.ok('DELETE', `share-backups/${id}`),
        check: async (succeeded) =>
          expect(await status(user, `share-backups/${id}`)).toBe(succeeded ? 'gone' : 'error_deleting'),
      };
    },
  },
  verifyBackup: {
    async intact(_stack, user) {
      const { id } = await user.createBackup((await user.createShare({ availability_zone: 'nova' })).id);
      return {
        act: () => user.ok('POST', `share-backups/${id}/action`, { verify: null }),
        check: async (succeeded) =>
          expect((await user.get(`share-backups/${id}/verification`)).verification.result).toBe(
            succeeded ? 'intact' : null,
          ),
      };
    },
  },
  restoreBackup: {
    async 'into another share'(stack, user) {
      const [source, target] = await Promise.all([shareWithData(stack, user), shareWithData(stack, user)]);
      const backup = await user.createBackup(source.id);
      return {
        act: () => user.restore(backup.id, target.id),
        async check(succeeded) {
          expect(await stack.nfs.read(target.path, 'data')).toBe(succeeded ? source.id : target.id);
          expect([await status(user, `shares/${target.id}`), await status(user, `share-backups/${backup.id}`)]).toEqual(
            ['available', 'available'],
          );
        },
      };
    },
  },
  restoreFiles: {
    async 'from a backup'(stack, user) {
      // Without clients: for their sake each run would wait for Ganesha's cache.
      const { id } = await user.createShare({ availability_zone: 'nova' });
      await stack.inShare(id, 'echo then >data');
      const backup = await user.createBackup(id);
      await stack.inShare(id, 'echo now >data');
      return {
        act: () => user.ok('POST', `share-backups/${backup.id}/action`, { restore_files: { paths: ['data'] } }),
        async check(succeeded) {
          expect(await stack.inShare(id, 'ls -A; cat data')).toMatch(succeeded ? /^data\nthen$/ : /^data\n(then|now)$/);
          expect([await status(user, `shares/${id}`), await status(user, `share-backups/${backup.id}`)]).toEqual([
            'available',
            'available',
          ]);
        },
      };
    },
  },
  runSchedule: {
    async 'of snapshots'(_stack, user) {
      const { id } = await user.createShare({ availability_zone: 'nova' });
      const { schedule } = await user.post('schedules', {
        schedule: { share_id: id, kind: 'snapshot', cron: '@yearly', keep: { last: 1 } },
      });
      return {
        act: () => user.ok('POST', `schedules/${schedule.id}/action`, { run: null }),
        check: async (succeeded) =>
          expect((await user.get(`schedules/${schedule.id}`)).schedule.last_run.result).toBe(
            succeeded ? 'succeeded' : 'failed',
          ),
      };
    },
  },
  createReplica: {
    async readable(stack, user) {
      const share = await replicatedShare(stack, user);
      let id: string;
      return {
        act: () =>
          user
            .ok('POST', 'share-replicas', { share_replica: { share_id: share.id } })
            .then((reply) => ((id = reply.body.share_replica.id), reply)),
        check: async (succeeded) =>
          expect(await user.replica(id)).toMatchObject(
            succeeded ? { status: 'available', replica_state: 'in_sync' } : { status: 'error' },
          ),
      };
    },
  },
  deleteReplica: {
    passive: onReplica(
      (admin, id) => admin.ok('DELETE', `share-replicas/${id}`),
      (replica, succeeded) => expect(replica?.status).toBe(succeeded ? undefined : 'error_deleting'),
    ),
  },
  resyncReplica: {
    passive: onReplica(
      (admin, id) => admin.ok('POST', `share-replicas/${id}/action`, { resync: null }),
      (replica) => expect(replica.replica_state).toBe('in_sync'),
    ),
  },
  promoteReplica: {
    planned: onReplica(
      (admin, id) => admin.promote(id),
      (replica, succeeded) =>
        expect(replica).toMatchObject({ status: 'available', replica_state: succeeded ? 'active' : 'in_sync' }),
    ),
  },
  replicate: {
    async 'until its replica is deleted'(stack, user) {
      const share = await replicatedShare(stack, user);
      return {
        async act() {
          const { id } = await user.createReplica(share.id);
          const [loop] = (await user.get(`operations?resource_id=${id}&kind=replicate`)).operations;
          const hasSynced = async () =>
            (await user.get(`share-replicas/${id}/sync`)).sync.last_synced_at > loop.created_at;
          // A cancel may come before the first sync has ended.
          const wasCancelled = async () => (await stack.operation(loop.id)).state === 'cancelled';
          await until(async () => (await hasSynced()) || wasCancelled());
          await user.remove(`share-replicas/${id}`);
          return { operationId: loop.id };
        },
        check: share.expectIntact,
      };
    },
  },
  manageShare: {
    async 'that was let go'(stack, user) {
      const { admin } = stack;
      const share = await shareWithData(stack, user);
      const { directory } = await stack.storageOf(share.id);
      await admin.succeed(admin.act(share.id, 'unmanage'));
      let id: string;
      const request = { share: { service_host: share.host, protocol: 'NFS', export_path: share.path } };
      return {
        act: () => admin.ok('POST', 'shares/manage', request).then((reply) => ((id = reply.body.share.id), reply)),
        check: async (succeeded) =>
          expect([await status(admin, `shares/${id}`), await stack.inside('cat', `${directory}/data`)]).toEqual([
            succeeded ? 'available' : 'manage_error',
            share.id,
          ]),
      };
    },
  },
  unmanageShare: {
    async exported(stack, user) {
      const share = await shareWithData(stack, user);
      const { directory } = await stack.storageOf(share.id);
      return {
        act: () => stack.admin.act(share.id, 'unmanage'),
        check: async () =>
          expect([await status(user, `shares/${share.id}`), await stack.inside('cat', `${directory}/data`)]).toEqual([
            'gone',
            share.id,
          ]),
      };
    },
  },
  manageSnapshot: {
    async 'that was let go'(stack, user) {
      const { admin } = stack;
      const {
        id: released,
        share_id,
        provider_location,
      } = await admin.createSnapshot((await user.createShare({ availability_zone: 'nova' })).id);
      await admin.succeed(admin.ok('POST', `snapshots/${released}/action`, { unmanage: null }));
      let id: string;
      return {
        act: () =>
          admin
            .ok('POST', 'snapshots/manage', { snapshot: { share_id, provider_location } })
            .then((reply) => ((id = reply.body.snapshot.id), reply)),
        check: async (succeeded) =>
          expect(await status(user, `snapshots/${id}`)).toBe(succeeded ? 'available' : 'manage_error'),
      };
    },
  },
  unmanageSnapshot: {
    async plain(stack, user) {
      const { id } = await user.createSnapshot((await user.createShare({ availability_zone: 'nova' })).id);
      return {
        act: () => stack.admin.ok('POST', `snapshots/${id}/action`, { unmanage: null }),
        check: async () => expect(await status(user, `snapshots/${id}`)).toBe('gone'),
      };
    },
  },
} satisfies Record<string, Record<string, Scenario>>;
