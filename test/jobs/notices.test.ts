import { beforeAll, expect, test } from 'vitest';
import { collect } from '../../domain/promises.js';
import { type Client, LIVE, otherPool } from '../support/client.js';
import { needing, useSharedStack } from '../support/needs.js';
import { terminate, withTemporal } from '../support/temporal-client.js';

needing('storage')('without polling', () => {
  const stack = useSharedStack();
  let user: Client;
  beforeAll(async () => void (user = await stack.tenant()));

  const stateAfter = async (id: string, wait: number) =>
    (await stack.admin.get(`operations/${id}?wait=${wait}`)).operation.state;

  test('a request waits for the end of a job, or for as long as it says', async () => {
    const { operationId, body } = await user.requestShare();
    expect(await stateAfter(operationId, 55)).toBe('succeeded');
    const share = await stack.admin.share(body.share.id);
    const migration = await stack.admin.migrateFirstPhase(share.id, otherPool(share), LIVE);
    expect(await stateAfter(migration.operationId, 0.2)).toBe('running');

    const waiting = stateAfter(migration.operationId, 55);
    // Notices that are sent while nobody listens are lost.
    await stack.sql(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'shareflow notices'`,
    );
    await stack.admin.act(share.id, 'migration_cancel');
    expect(await waiting).toBe('cancelled');
    for (const wait of ['56', '-1', 'long'])
      expect((await user.call('GET', `operations/${operationId}?wait=${wait}`)).message).toContain('wait');
    expect((await (await stack.tenant()).call('GET', `operations/${operationId}?wait=55`)).status).toBe(404);
  });

  test('an old timer that is terminated runs again, long before the relay would look at it', async () => {
    const { operationId } = await user.act((await user.createShare()).id, 'soft_delete');
    await expect.poll(() => stateAfter(operationId, 0)).toBe('running');
    await stack.sql(
      `UPDATE operations SET created_at = now() - interval '2 days', relay_at = now() + interval '1 day' WHERE id = $1`,
      [operationId],
    );
    await terminate(stack, operationId);
    const status = () =>
      withTemporal(stack, async ({ workflow }) => (await workflow.getHandle(operationId).describe()).status.name);
    await expect.poll(status).toBe('RUNNING');
  });

  test("Temporal's schedules follow each change, and a comparison makes up for one that it has lost", async () => {
    const { id: share_id } = await user.createShare();
    const fields = { share_id, kind: 'snapshot', cron: '0 3 1 1 *', keep: { last: 1 } };
    const { id } = (await user.post('schedules', { schedule: fields })).schedule;
    const ours = () =>
      withTemporal(stack, async ({ schedule }) =>
        (await collect(schedule.list())).filter(({ scheduleId }) => scheduleId.includes(id)),
      );
    const hours = async () => (await ours()).map(({ info }) => info.nextActionTimes[0]?.getUTCHours());
    const change = (schedule: object) => user.ok('PUT', `schedules/${id}`, { schedule });
    await expect.poll(hours).toEqual([3]);
    await change({ cron: '0 4 1 1 *' });
    await change({ cron: '0 5 1 1 *' });
    await expect.poll(hours).toEqual([5]);
    await change({ enabled: false });
    await expect.poll(hours).toEqual([]);
    await change({ enabled: true });
    await expect.poll(hours).toEqual([5]);

    const [{ scheduleId }] = await ours();
    await withTemporal(stack, ({ schedule }) => schedule.getHandle(scheduleId).delete());
    await expect.poll(hours).toEqual([]);
    await stack.sql(`UPDATE schedule_comparison SET due_at = 'epoch'`);
    await expect.poll(hours).toEqual([5]);
    await user.remove(`shares/${share_id}`);
    await expect.poll(hours).toEqual([]);
  });
});
