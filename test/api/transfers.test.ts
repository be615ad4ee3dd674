import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { afterAll, describe, expect, test } from 'vitest';
import type { Client } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { SERVERS } from '../support/stack.js';
import { temporal } from '../support/temporal.js';
import { until } from '../support/until.js';

needing('storage')('transfers, the recycle bin and events', () => {
  const events: any[] = [];
  const refusedOnce = new Set();
  // Refuses every event of a transfer the first time. The path /dead never answers.
  const listener = createServer(async (request, response) => {
    const body = await text(request);
    if (request.url === '/dead') return;
    const { 'webhook-id': id, 'webhook-timestamp': time, 'webhook-signature': signature } = request.headers;
    if (body.includes('shareflow.transfer') && !refusedOnce.has(id) && refusedOnce.add(id))
      return response.writeHead(500).end();
    if (signature === `v1,${createHmac('sha256', 'shared secret').update(`${id}.${time}.${body}`).digest('base64')}`)
      events.push(JSON.parse(body));
    response.end();
  });
  afterAll(() => void listener.close().closeAllConnections());
  const typesAbout = (subject: string) => events.filter((event) => event.subject === subject).map(({ type }) => type);

  let settings = '';
  const stack = useStack({
    async config() {
      if (!listener.listening) await once(listener.listen(0, '127.0.0.1'), 'listening');
      const url = `http://127.0.0.1:${listener.address()!['port']}`;
      return `[notifications]\nwebhook_urls = ${url}/dead, ${url}/live\nwebhook_secret = shared secret\n[DEFAULT]\n${settings}`;
    },
  });

  async function offer(fields: object = {}) {
    const [giver, taker] = [await stack.tenant(), await stack.tenant()];
    const share = await giver.createOpenShare(fields);
    const snapshot = await giver.createSnapshot(share.id);
    const created = await giver.ok('POST', 'share-transfers', { transfer: { share_id: share.id, name: 'gift' } });
    const { transfer } = created.body;
    const accept = (who: Client, more: object = {}) =>
      who.call('POST', `share-transfers/${transfer.id}/accept`, { accept: { auth_key: transfer.auth_key, ...more } });
    return { giver, taker, share, snapshot, transfer, accept, timerId: created.operationId };
  }

  describe('a transfer', () => {
    test('moves the share, its snapshots and their quota, and keeps its rules', async () => {
      const { giver, taker, share, snapshot, transfer, accept, timerId } = await offer();
      expect((await giver.share(share.id)).status).toBe('awaiting_transfer');
      expect((await giver.try(share.id, 'extend', { new_size: 2 })).status).toBe(400);
      expect((await giver.call('DELETE', `snapshots/${snapshot.id}`)).status).toBe(400);
      await until(async () => (await stack.admin.get(`operations/${timerId}`)).operation.state === 'running');
      const kept = [
        await giver.get('share-transfers/detail'),
        await stack.sql('SELECT * FROM transfers'),
        await temporal(stack, 'show', '-w', timerId, '-o', 'json'),
      ];
      expect(JSON.stringify(kept)).not.toContain(transfer.auth_key);

      expect((await accept(taker)).status).toBe(202);
      expect(await taker.share(share.id)).toMatchObject({
        status: 'available',
        project_id: taker.projectId,
        user_id: taker.userId,
      });
      expect((await taker.get('snapshots')).snapshots).toMatchObject([{ id: snapshot.id }]);
      expect((await giver.call('GET', `shares/${share.id}`)).status).toBe(404);
      expect(await giver.quota()).toMatchObject({ shares: { in_use: 0 }, snapshots: { in_use: 0 } });
      expect(await taker.quota()).toMatchObject({ shares: { in_use: 1 }, snapshot_gigabytes: { in_use: 1 } });
      expect(await stack.nfs.access(share.path)).toBe('rw');
      expect(
        await stack.zfs('get', '-H', '-o', 'value', 'shareflow:project', (await stack.storageOf(share.id)).dataset),
      ).toBe(taker.projectId);
      await expect
        .poll(() => typesAbout(share.id))
        .toEqual(
          expect.arrayContaining([
            'shareflow.transfer.created',
            'shareflow.transfer.accepted',
            'shareflow.operation.started',
            'shareflow.operation.succeeded',
          ]),
        );
    });

    test('is won by one of two racing accepts', async () => {
      const { taker, accept } = await offer();
      const replies = await Promise.all([taker, await stack.tenant()].map((who) => accept(who)));
      expect(replies.filter(({ status }) => status === 202)).toHaveLength(1);
    });

    test('is refused beyond the quota or the share types of the receiver, and still stands', async () => {
      const type = await stack.admin.createType();
      const { taker, accept } = await offer({ size: 2, share_type: type.id });
      for (const limits of [{ snapshots: 0 }, { per_share_gigabytes: 1 }]) {
        await stack.admin.setQuota(taker.projectId, limits);
        expect((await accept(taker)).status).toBe(413);
        await stack.admin.ok('DELETE', `quota-sets/${taker.projectId}`);
      }
      await stack.admin.ok('PUT', `types/${type.id}`, { share_type: { 'share_type_access:is_public': false } });
      expect((await accept(taker)).message).toContain('private');
      await stack.admin.post(`types/${type.id}/action`, { addProjectAccess: { project: taker.projectId } });
      expect((await accept(taker)).status).toBe(202);
    });

    test('changes nothing if the driver refuses', async () => {
      const { giver, taker, share, accept } = await offer();
      const { dataset, instanceId } = await stack.storageOf(share.id);
      await stack.zfs('set', 'shareflow:instance=other', dataset);
      expect((await accept(taker, { clear_access_rules: true })).status).toBe(400);
      await stack.zfs('set', `shareflow:instance=${instanceId}`, dataset);
      expect([(await giver.quota()).shares.in_use, (await taker.quota()).shares]).toEqual([
        1,
        { limit: 50, in_use: 0, reserved: 0 },
      ]);
      expect(await giver.rules(share.id)).toHaveLength(1);
      expect(await giver.messages(share.id)).toMatchObject([{ action_id: '026' }]);
      await expect.poll(() => typesAbout(share.id)).toContain('shareflow.operation.failed');
    });

    test("throttles a guesser's attempts, and not the receiver's", async () => {
      const { taker, accept } = await offer();
      const guesser = await stack.tenant();
      const guesses = await Promise.all(
        Array.from({ length: 12 }, (_, n) => accept(guesser, { auth_key: `guess ${n}` })),
      );
      expect(guesses.filter(({ status }) => status === 429)).toHaveLength(2);
      expect([(await accept(guesser)).status, (await accept(taker)).status]).toEqual([429, 202]);
    });

    test('can be withdrawn, which ends its timer', async () => {
      const { giver, taker, share, transfer, accept, timerId } = await offer();
      await until(async () => (await stack.admin.get(`operations/${timerId}`)).operation.state === 'running');
      await giver.ok('DELETE', `share-transfers/${transfer.id}`);
      expect([(await giver.share(share.id)).status, (await accept(taker)).status]).toEqual(['available', 404]);
      await expect.poll(() => temporal(stack, 'describe', '-w', timerId)).toContain('COMPLETED');
    });
  });

  describe('the recycle bin', () => {
    test('hides a share, holds its quota, refuses other actions, and gives it back by either spelling', async () => {
      const user = await stack.tenant();
      const { id } = await user.createShare();
      for (const restore of [
        () => user.try(id, 'restore'),
        () => user.call('POST', `shares/${id}/restore`, { restore: null }),
      ]) {
        await user.act(id, 'soft_delete');
        expect((await user.get('shares')).shares).toEqual([]);
        expect((await user.get('shares/detail?is_soft_deleted=true')).shares).toMatchObject([
          { id, scheduled_to_be_deleted_at: expect.any(String) },
        ]);
        expect(JSON.stringify(await stack.admin.get('share_instances'))).not.toContain(id);
        expect((await user.quota()).shares.in_use).toBe(1);
        const refusals = [
          user.try(id, 'soft_delete'),
          user.try(id, 'extend', { new_size: 2 }),
          user.call('POST', 'snapshots', { snapshot: { share_id: id } }),
        ];
        expect((await Promise.all(refusals)).map(({ status }) => status)).toEqual([409, 403, 403]);
        expect([(await restore()).status, (await restore()).status]).toEqual([202, 202]);
        expect(await user.share(id)).toMatchObject({ is_soft_deleted: false, scheduled_to_be_deleted_at: null });
      }
      await user.act(id, 'soft_delete');
      await user.remove(`shares/${id}`);
      expect((await user.quota()).shares.in_use).toBe(0);
    });

    test('takes no share that has snapshots', async () => {
      const user = await stack.tenant();
      const { share_id } = await user.createSnapshot((await user.createShare()).id);
      expect((await user.try(share_id, 'soft_delete')).status).toBe(400);
    });
  });

  describe('with short deadlines', () => {
    test('timers fire across a kill -9, and never early', async () => {
      settings =
        'wait_transfer_timeout_seconds = 3\nsoft_deleted_share_hold_time = 3\nevent_ttl = 60\nperiodic_interval = 1';
      await stack.stop();
      await stack.start();
      const { giver, share, timerId } = await offer();
      const binned = await giver.createShare();
      const purge = await giver.act(binned.id, 'soft_delete');
      await stack.crash();
      await stack.start();
      for (const operationId of [timerId, purge.operationId]) {
        const { finished_at, deadline } = await giver.succeed({ operationId });
        expect(finished_at >= deadline).toBe(true);
      }
      expect((await giver.share(share.id)).status).toBe('available');
      await expect.poll(async () => (await giver.call('GET', `shares/${binned.id}`)).status).toBe(404);
      await expect.poll(() => typesAbout(share.id)).toContain('shareflow.transfer.expired');
    });

    test('an expired key does not work while no timer can run', async () => {
      const { taker, transfer, accept } = await offer();
      await stack.pausing(SERVERS.temporal, async () => {
        await until(() => Date.now() > Date.parse(`${transfer.expires_at}Z`));
        expect((await accept(taker)).status).toBe(404);
      });
    });

    test('only the newest deadline counts', async () => {
      const user = await stack.tenant();
      const { id } = await user.createShare();
      const first = await user.act(id, 'soft_delete');
      await user.act(id, 'restore');
      const second = await user.succeed(user.act(id, 'soft_delete'));
      expect((await user.finish(first)).state).toBe('cancelled');
      const [deletion] = (await user.get(`operations?resource_id=${id}&kind=deleteShare`)).operations;
      expect(deletion.created_at >= second.deadline).toBe(true);
    });

    test('a purge waits for a backend that is down, and wins whole over a late restore', async () => {
      const user = await stack.tenant();
      const { id } = await user.createShare();
      await stack.pausing(SERVERS.zfs, async () => {
        await user.succeed(user.act(id, 'soft_delete'));
        expect((await user.try(id, 'restore')).status).toBe(409);
      });
      await expect.poll(async () => (await user.call('GET', `shares/${id}`)).status).toBe(404);
    });

    test('old events, messages and operations expire', async () => {
      await stack.settled();
      await stack.sql(`UPDATE events SET created_at = '2000-01-01'; UPDATE messages SET expires_at = now();
        UPDATE operations SET finished_at = '2000-01-01' WHERE finished_at IS NOT NULL`);
      const left = `SELECT 1 FROM events WHERE created_at < '2001-01-01' UNION SELECT 2 FROM messages UNION SELECT 3 FROM operations WHERE finished_at < '2001-01-01'`;
      await expect.poll(() => stack.sql(left)).toEqual([]);
    });
  });
});
