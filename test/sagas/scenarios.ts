// For each workflow: how to set it off, and what must hold afterwards, whichever way it ended.
import { expect } from 'vitest';
import type { OperationKind } from '../../domain/operations.js';
import { ANY_WAY, type Client, LIVE, otherPool, poolOf } from '../support/client.js';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';

export interface Run {
  /** Starts the operation, and does whatever else it needs in order to end. */
  act: () => Promise<{ operationId: string }>;
  check: (succeeded: boolean) => Promise<unknown>;
}
export type Scenario = (stack: Stack, user: Client) => Promise<Run>;

export const SCENARIO_CONFIG = `
[DEFAULT]
enabled_share_backends = london,paris,vendor
wait_transfer_timeout_seconds = 1
soft_deleted_share_hold_time = 1
[vendor]
share_driver = directory
storage_availability_zone = far
[quota]
shares = -1
snapshots = -1
`;

const status = async (user: Client, path: string) => {
  const reply = await user.call('GET', path);
  return reply.status === 404 ? 'gone' : Object.values<any>(reply.body)[0].status;
};

async function shareWithData(stack: Stack, user: Client, fields: object = {}) {
  const share = await user.createOpenShare({ availability_zone: 'nova', ...fields });
  await stack.nfs.write(share.path, 'data', share.id);
  const expectIntact = async () => {
    expect(await stack.nfs.read(share.path, 'data')).toBe(share.id);
    expect(await stack.nfs.access(share.path)).toBe('rw');
  };
  return { ...share, host: (await stack.admin.share(share.id)).host, expectIntact };
}

const creation =
  (fields: (stack: Stack, user: Client) => Promise<object>): Scenario =>
  async (stack, user) => {
    const request = await fields(stack, user);
    let id: string;
    return {
      act: () => user.requestShare(request).then((reply) => ((id = reply.body.share.id), reply)),
      check: async (succeeded) => expect(await status(user, `shares/${id}`)).toBe(succeeded ? 'available' : 'error'),
    };
  };

const resizing =
  (action: string, from: number, to: number): Scenario =>
  async (stack, user) => {
    const share = await shareWithData(stack, user, { size: from });
    return {
      act: () => user.act(share.id, action, { new_size: to }),
      async check(succeeded) {
        expect(await user.share(share.id)).toMatchObject(
          succeeded ? { size: to, status: 'available' } : { size: from, status: `${action}ing_error` },
        );
        await share.expectIntact();
      },
    };
  };

const migration =
  (destination: (share: any) => string, flags: object, request: 'complete' | 'cancel'): Scenario =>
  async (stack, user) => {
    const { admin } = stack;
    const share = await shareWithData(stack, user);
    if (flags === LIVE) await user.createSnapshot(share.id);
    const new_share_type_id = (await admin.createType()).id;
    return {
      async act() {
        const started = await admin.act(share.id, 'migration_start', {
          host: destination(share),
          new_share_type_id,
          ...flags,
        });
        await until(
          () => admin.progress(share.id),
          ({ task_state }) => /phase1_done|copying_completed|error/.test(task_state),
        );
        await admin.try(share.id, `migration_${request}`);
        return started;
      },
      async check(succeeded) {
        const now = {
          host: succeeded ? destination(share) : share.host,
          share_type: succeeded ? new_share_type_id : share.share_type,
        };
        expect(await admin.share(share.id)).toMatchObject({ ...now, status: 'available' });
        await share.expectIntact();
      },
    };
  };

async function replicatedShare(stack: Stack, user: Client) {
  return shareWithData(stack, user, { share_type: (await stack.admin.createType({ replication_type: 'readable' })).id });
}

const onReplica =
  (act: (admin: Client, id: string) => Promise<{ operationId: string }>, check: (replica: any, succeeded: boolean) => unknown): Scenario =>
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

export const SCENARIOS: Record<OperationKind, Record<string, Scenario>> = {
  createShare: {
    empty: creation(async () => ({ availability_zone: 'nova' })),
    'in a folder': creation(async () => ({ availability_zone: 'far' })),
    'from a backup': creation(async (stack, user) => ({
      availability_zone: 'nova',
      backup_id: (await user.createBackup((await shareWithData(stack, user)).id)).id,
    })),
    'from a snapshot': creation(async (stack, user) => ({
      snapshot_id: (await user.createSnapshot((await shareWithData(stack, user)).id)).id,
    })),
  },
  deleteShare: {
    async exported(stack, user) {
      const { id } = await shareWithData(stack, user);
      return {
        act: () => user.ok('DELETE', `shares/${id}`),
        check: async (succeeded) =>
          expect(await status(user, `shares/${id}`)).toBe(succeeded ? 'gone' : 'error_deleting'),
      };
    },
  },
  extendShare: { 'by 1 GiB': resizing('extend', 1, 2) },
  shrinkShare: { 'by 1 GiB': resizing('shrink', 2, 1) },
  createSnapshot: {
    async plain(stack, user) {
      const share = await shareWithData(stack, user);
      let id: string;
      return {
        act: () =>
          user
            .ok('POST', 'snapshots', { snapshot: { share_id: share.id } })
            .then((reply) => ((id = reply.body.snapshot.id), reply)),
        check: async (succeeded) =>
          expect(await status(user, `snapshots/${id}`)).toBe(succeeded ? 'available' : 'error'),
      };
    },
  },
  deleteSnapshot: {
    async plain(stack, user) {
      const { id } = await user.createSnapshot((await shareWithData(stack, user)).id);
      return {
        act: () => user.ok('DELETE', `snapshots/${id}`),
        check: async (succeeded) =>
          expect(await status(user, `snapshots/${id}`)).toBe(succeeded ? 'gone' : 'error_deleting'),
      };
    },
  },
  syncAccess: {
    async allow(stack, user) {
      const { id } = await user.createShare();
      return {
        act: () => user.act(id, 'allow_access', { access_type: 'ip', access_to: '127.0.0.1' }),
        async check(succeeded) {
          expect(await user.rules(id)).toMatchObject([{ state: succeeded ? 'active' : 'error' }]);
          expect(await stack.nfs.access(await user.exportPath(id))).toBe(succeeded ? 'rw' : 'none');
        },
      };
    },
    async deny(stack, user) {
      const { id, path } = await shareWithData(stack, user);
      const [rule] = await user.rules(id);
      return {
        act: () => user.act(id, 'deny_access', { access_id: rule.id }),
        check: async () => expect([await user.rules(id), await stack.nfs.access(path)]).toEqual([[], 'none']),
      };
    },
  },
  migrateShare: {
    live: migration(otherPool, LIVE, 'complete'),
    cancelled: migration(otherPool, LIVE, 'cancel'),
    'host-assisted': migration(() => poolOf('vendor'), ANY_WAY, 'complete'),
  },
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
        act: () => user.ok('POST', 'share-replicas', { share_replica: { share_id: share.id } }).then((reply) => ((id = reply.body.share_replica.id), reply)),
        check: async (succeeded) => expect(await user.replica(id)).toMatchObject(succeeded ? { status: 'available', replica_state: 'in_sync' } : { status: 'error' }),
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
      (replica, succeeded) => expect(replica).toMatchObject({ status: 'available', replica_state: succeeded ? 'active' : 'in_sync' }),
    ),
  },
  replicate: {
    async 'until its replica is deleted'(stack, user) {
      const share = await replicatedShare(stack, user);
      return {
        async act() {
          const { id } = await user.createReplica(share.id);
          const [loop] = (await user.get(`operations?resource_id=${id}&kind=replicate`)).operations;
          await until(() => user.get(`share-replicas/${id}/sync`), ({ sync }) => sync.last_synced_at > loop.created_at);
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
          expect([await status(admin, `shares/${id}`), await stack.inside('cat', `${directory}/data`)]).toEqual([succeeded ? 'available' : 'manage_error', share.id]),
      };
    },
  },
  unmanageShare: {
    async exported(stack, user) {
      const share = await shareWithData(stack, user);
      const { directory } = await stack.storageOf(share.id);
      return {
        act: () => stack.admin.act(share.id, 'unmanage'),
        check: async () => expect([await status(user, `shares/${share.id}`), await stack.inside('cat', `${directory}/data`)]).toEqual(['gone', share.id]),
      };
    },
  },
  manageSnapshot: {
    async 'that was let go'(stack, user) {
      const { admin } = stack;
      const { id: released, share_id, provider_location } = await admin.createSnapshot((await user.createShare({ availability_zone: 'nova' })).id);
      await admin.succeed(admin.ok('POST', `snapshots/${released}/action`, { unmanage: null }));
      let id: string;
      return {
        act: () => admin.ok('POST', 'snapshots/manage', { snapshot: { share_id, provider_location } }).then((reply) => ((id = reply.body.snapshot.id), reply)),
        check: async (succeeded) => expect(await status(user, `snapshots/${id}`)).toBe(succeeded ? 'available' : 'manage_error'),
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
  ensureShares: {
    async 'with a share unmounted'(stack, user) {
      const share = await stack.admin.share((await user.createShare({ availability_zone: 'nova' })).id);
      const { dataset } = await stack.storageOf(share.id);
      await stack.zfs('unmount', dataset);
      const ensure = () => stack.admin.ok('POST', 'services/ensure-shares', { ensure_shares: { host: share.host.split('#')[0] } });
      return {
        act: ensure,
        async check(succeeded) {
          if (!succeeded) await stack.admin.succeed(ensure());
          expect(await stack.zfs('get', '-H', '-o', 'value', 'mounted', dataset)).toBe('yes');
        },
      };
    },
  },
  evacuatePool: {
    async 'of one share'(stack, user) {
      const { admin } = stack;
      const pool = poolOf('vendor');
      await admin.ok('POST', 'scheduler-stats/pools/action', { reopen: { pool } });
      const share = await shareWithData(stack, user, { availability_zone: 'far' });
      return {
        act: () => admin.ok('POST', 'evacuations', { evacuation: { pool } }),
        async check(succeeded) {
          if (succeeded) expect((await admin.share(share.id)).host).not.toBe(pool);
          await share.expectIntact();
          await admin.ok('POST', 'scheduler-stats/pools/action', { reopen: { pool } });
        },
      };
    },
  },
  expireTransfer: {
    async unaccepted(_stack, user) {
      const { id } = await user.createShare();
      return {
        act: () => user.ok('POST', 'share-transfers', { transfer: { share_id: id } }),
        check: async () => expect(await status(user, `shares/${id}`)).toBe('available'),
      };
    },
  },
  acceptTransfer: {
    async 'clearing the rules'(stack, user) {
      const [share, receiver] = [await shareWithData(stack, user), await stack.tenant()];
      await user.createSnapshot(share.id);
      return {
        async act() {
          const { transfer } = await user.post('share-transfers', { transfer: { share_id: share.id } });
          await receiver.call('POST', `share-transfers/${transfer.id}/accept`, {
            accept: { auth_key: transfer.auth_key, clear_access_rules: true },
          });
          return {
            operationId: (await stack.admin.get(`operations?resource_id=${share.id}&kind=acceptTransfer`)).operations[0]
              .id,
          };
        },
        async check(succeeded) {
          const owner = succeeded ? receiver : user;
          await until(async () => (await status(owner, `shares/${share.id}`)) === 'available');
          expect(await stack.nfs.access(share.path)).toBe(succeeded ? 'none' : 'rw');
          expect(await receiver.quota()).toMatchObject({
            shares: { in_use: Number(succeeded), reserved: 0 },
            snapshots: { in_use: Number(succeeded) },
          });
        },
      };
    },
  },
  purgeShare: {
    async due(_stack, user) {
      const { id } = await user.createShare();
      return {
        act: () => user.act(id, 'soft_delete'),
        check: async () => expect(await status(user, `shares/${id}`)).toBe('gone'),
      };
    },
  },
};
