// For each workflow: how to set it off, and what must hold afterwards, whichever way it ended.
import { expect } from 'vitest';
import type { OperationKind } from '../../domain/operations.js';
import { ANY_WAY, type Client, LIVE, otherPool, poolOf } from '../support/client.js';
import { serverBackend } from '../support/servers.js';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { CLEAN_UP_SCENARIOS } from './clean-up.js';
import { DATA_SCENARIOS } from './data-scenarios.js';
import { DISASTER_SCENARIOS } from './disaster-scenarios.js';
import { IMPORT_SCENARIOS } from './import-scenarios.js';
import { type Scenario, shareWithData, status } from './scenario.js';
import { SERVER_SCENARIOS } from './server-scenarios.js';

export const SCENARIO_CONFIG = `
[DEFAULT]
enabled_share_backends = london,paris,vendor,rome,oslo
wait_transfer_timeout_seconds = 1
soft_deleted_share_hold_time = 1
migration_last_pass_timeout = 10
report_interval = 2
[vendor]
share_driver = directory
storage_availability_zone = far
${serverBackend('rome')}${serverBackend('oslo')}
[backup]
enabled_types = zfs
zfs_dataset = backups/store
[quota]
share_networks = -1
shares = -1
snapshots = -1
`;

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
          ({ task_state }) => /phase1_done|copying_completed|error|cancelled/.test(task_state),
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
  ...DATA_SCENARIOS,
  ...DISASTER_SCENARIOS,
  ...IMPORT_SCENARIOS,
  ...SERVER_SCENARIOS,
  ensureShares: {
    async 'with a share unmounted'(stack, user) {
      const share = await stack.admin.share((await user.createShare({ availability_zone: 'nova' })).id);
      const { dataset } = await stack.storageOf(share.id);
      await stack.zfs('unmount', dataset);
      const ensure = () =>
        stack.admin.ok('POST', 'services/ensure-shares', { ensure_shares: { host: share.host.split('#')[0] } });
      return {
        act: ensure,
        async check(succeeded) {
          if (!succeeded) await stack.admin.succeed(ensure());
          expect(await stack.zfs('get', '-H', '-o', 'value', 'mounted', dataset)).toBe('yes');
        },
      };
    },
  },
  cleanUp: CLEAN_UP_SCENARIOS,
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
  rebalancePools: {
    async 'by one move'(stack, user) {
      const { admin } = stack;
      const share = await shareWithData(stack, user);
      const moves = [{ share_id: share.id, from: share.host, to: otherPool(share) }];
      return {
        act: () => admin.ok('POST', 'rebalancings', { rebalancing: { moves } }),
        async check(succeeded) {
          if (succeeded) expect((await admin.share(share.id)).host).toBe(otherPool(share));
          await share.expectIntact();
        },
      };
    },
  },
  expireTransfer: {
    async unaccepted(_stack, user) {
      const { id } = await user.createShare();
      return {
        act: () => user.ok('POST', 'share-transfers', { transfer: { share_id: id } }),
        cancel: async () =>
          user.call(
            'DELETE',
            `share-transfers/${(await user.get(`share-transfers?resource_id=${id}`)).transfers[0].id}`,
          ),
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
          // On a busy machine an offer may expire before it is accepted, and is then made again.
          const operation = await until(async () => {
            const { transfer } = await user.post('share-transfers', { transfer: { share_id: share.id } });
            await receiver.call('POST', `share-transfers/${transfer.id}/accept`, {
              accept: { auth_key: transfer.auth_key, clear_access_rules: true },
            });
            return (await stack.admin.get(`operations?resource_id=${share.id}&kind=acceptTransfer`)).operations[0];
          });
          return { operationId: operation.id };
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
        cancel: () => user.try(id, 'restore'),
        check: async () => expect(await status(user, `shares/${id}`)).toBe('gone'),
      };
    },
  },
};
