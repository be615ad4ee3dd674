import { expect } from 'vitest';
import { type Client, otherPool } from '../support/client.js';
import { groupOf, poolsWithFolderOf, SERVER_FLAGS, serverAction, snapshotGroup } from '../support/servers.js';
import type { Stack } from '../support/stack.js';
import { until } from '../support/until.js';
import { migrateGroup } from './migrate-group.js';
import { type Scenario, status } from './scenario.js';

async function servedShares(stack: Stack, user: Client, count: number) {
  const type = await stack.admin.createType({ driver_handles_share_servers: true });
  const fields = { share_type: type.id, share_network_id: (await user.createNetwork()).id, availability_zone: 'rome' };
  const shares = await Promise.all(Array.from({ length: count }, () => user.createOpenShare(fields)));
  for (const { id, path } of shares) await stack.nfs.write(path, 'data', id);
  return { ...fields, shares, serverId: (await stack.admin.share(shares[0].id)).share_server_id };
}

async function emptyServer(stack: Stack, user: Client) {
  const served = await servedShares(stack, user, 1);
  await user.remove(`shares/${served.shares[0].id}`);
  return served;
}

const ends = (client: Client, path: () => string, good: string, bad: string) => async (succeeded: boolean) =>
  expect(await status(client, path())).toBe(succeeded ? good : bad);

export const SERVER_SCENARIOS = {
  migrateServer: {
    async 'of two shares'(stack, user) {
      const { admin } = stack;
      const { shares, serverId } = await servedShares(stack, user, 2);
      return {
        async act() {
          const started = await serverAction(admin, serverId, 'migration_start', {
            host: 'shareflow@oslo',
            ...SERVER_FLAGS,
          });
          await until(
            () => serverAction(admin, serverId, 'migration_get_progress'),
            ({ body }) => /phase1_done|error|cancelled/.test(body.task_state),
          );
          await serverAction(admin, serverId, 'migration_complete');
          return started;
        },
        async check(succeeded) {
          for (const { id } of shares) {
            expect(await admin.share(id)).toMatchObject({
              status: 'available',
              availability_zone: succeeded ? 'oslo' : 'rome',
            });
            const path = await user.exportPath(id);
            expect([await stack.nfs.read(path, 'data'), await stack.nfs.access(path)]).toEqual([id, 'rw']);
          }
        },
      };
    },
  },
  deleteServer: {
    async empty(stack, user) {
      const path = `share-servers/${(await emptyServer(stack, user)).serverId}`;
      return { act: () => stack.admin.ok('DELETE', path), check: ends(stack.admin, () => path, 'gone', 'error') };
    },
  },
  manageServer: {
    async 'that was let go'(stack, user) {
      const { admin } = stack;
      const { serverId, share_network_id } = await emptyServer(stack, user);
      await admin.succeed(serverAction(admin, serverId, 'unmanage'));
      let id: string;
      const share_server = { host: 'shareflow@rome', identifier: serverId, share_network_id };
      return {
        act: () =>
          admin
            .ok('POST', 'share-servers/manage', { share_server })
            .then((reply) => ((id = reply.body.share_server.id), reply)),
        check: ends(admin, () => `share-servers/${id}`, 'active', 'manage_error'),
      };
    },
  },
  createGroup: {
    async empty(_stack, user) {
      let id: string;
      return {
        act: () =>
          user
            .ok('POST', 'share-groups', { share_group: {} })
            .then((reply) => ((id = reply.body.share_group.id), reply)),
        check: ends(user, () => `share-groups/${id}`, 'available', 'error'),
      };
    },
  },
  migrateGroup: {
    async 'of one share'(stack, user) {
      const { admin } = stack;
      const { id, shares } = await groupOf(stack, user, 1);
      const hostOf = async () => (await admin.get(`share-groups/${id}`)).share_group.host;
      const host = await hostOf();
      return {
        act: () => migrateGroup(stack, id, { autoComplete: true }),
        async check(succeeded) {
          const now = succeeded ? otherPool({ host }) : host;
          expect([await hostOf(), await admin.share(shares[0].id)]).toMatchObject([
            now,
            { host: now, status: 'available' },
          ]);
          expect(await stack.nfs.read(shares[0].path, 'data')).toBe(shares[0].id);
          expect(await poolsWithFolderOf(stack, id)).toEqual([now.split('#')[1]]);
        },
      };
    },
  },
  deleteGroup: {
    async emptied(stack, user) {
      const { id, shares } = await groupOf(stack, user, 1);
      await user.remove(`shares/${shares[0].id}?share_group_id=${id}`);
      return {
        act: () => user.ok('DELETE', `share-groups/${id}`),
        check: ends(user, () => `share-groups/${id}`, 'gone', 'error_deleting'),
      };
    },
  },
  createGroupSnapshot: {
    async 'of two shares'(stack, user) {
      const share_group_snapshot = { share_group_id: (await groupOf(stack, user, 2)).id };
      let id: string;
      return {
        act: () =>
          user
            .ok('POST', 'share-group-snapshots', { share_group_snapshot })
            .then((reply) => ((id = reply.body.share_group_snapshot.id), reply)),
        check: ends(user, () => `share-group-snapshots/${id}`, 'available', 'error'),
      };
    },
  },
  deleteGroupSnapshot: {
    async 'of two shares'(stack, user) {
      const path = `share-group-snapshots/${await snapshotGroup(user, (await groupOf(stack, user, 2)).id)}`;
      return { act: () => user.ok('DELETE', path), check: ends(user, () => path, 'gone', 'error_deleting') };
    },
  },
} satisfies Record<string, Record<string, Scenario>>;
