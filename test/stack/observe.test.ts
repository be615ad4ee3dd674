import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { LIVE, otherPool } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { freePort, launch, SHAREFLOW } from '../support/stack.js';

const shipped = (name: string) => readFileSync(new URL(`../../deploy/${name}`, import.meta.url), 'utf8');

needing('storage')('an operator', () => {
  const stack = useStack({ config: '[DEFAULT]\ncopy_bandwidth_limit = 10' });

  test('follows one request id from the API, through its workflow, to its zfs command', async () => {
    const replies = await Promise.all([1, 2, 3].map(() => stack.admin.requestShare()));
    await stack.settled();
    const lines = readFileSync(join(stack.dir, 'logs/shareflow.log'), 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    for (const { headers, operationId, body } of replies) {
      const { dataset } = await stack.storageOf(body.share.id);
      expect(lines.filter(({ requestId }) => requestId === headers.get('X-OpenStack-Request-Id'))).toMatchObject([
        { method: 'POST', path: '/v2/shares', status: 200 },
        { operationId, msg: 'Started a workflow' },
        { operationId, step: 'provisionShare', argv: expect.arrayContaining(['zfs', 'create', dataset]) },
      ]);
    }
  });

  test('reads the log as text on a terminal', async () => {
    const command = `OS_DEFAULT__NO_SUCH_OPTION=1 ${SHAREFLOW} operations --data-dir ${stack.dir}`;
    expect((await execa('script', ['-qec', command, '/dev/null'])).stdout).toMatch(
      /^\[[\d:.]+\] .*WARN.*has no option no_such_option/,
    );
  });

  test('lists the running jobs, and follows a migration to its end', async () => {
    const { admin } = stack;
    const share = await admin.createShare();
    await stack.fill(share.id, 40);
    const { operationId } = await admin.act(share.id, 'migration_start', { host: otherPool(share), ...LIVE });
    const following = stack.cli(['operations', share.id]);
    let shown = '';
    following.stdout.on('data', (chunk) => (shown += chunk));
    await expect.poll(() => shown).toMatch(/\[[#-]{30}\] +\d+% (pending|running)/);
    expect((await stack.cli(['operations'])).stdout).toMatch(new RegExp(`^${operationId} +\\d+ s +\\[.*\\n1 running`));
    await expect.poll(async () => (await admin.try(share.id, 'migration_complete')).status).toBe(202);
    expect(await following).toMatchObject({
      exitCode: 0,
      stdout: expect.stringMatching(/\[#{30}\] 100% succeeded/),
    });
    expect((await stack.cli(['operations', 'nothing'])).all).toBe('shareflow: Operation nothing could not be found.');
  });

  test('gets metrics of all that, and of everything that the sample alerts ask about', async () => {
    const { admin } = stack;
    await admin.createReplica(
      (await admin.createShare({ share_type: (await admin.createType({ replication_type: 'readable' })).id })).id,
    );
    const metrics = await (await fetch(stack.description.metrics)).text();
    const value = (sample: string) => Number(metrics.split(`\nshareflow_${sample} `)[1]?.split('\n')[0]);
    expect(value('request_seconds_count{method="POST",route="/shares",status="200"}')).toBe(5);
    expect(value('operation_seconds_count{kind="migrateShare",outcome="succeeded"}')).toBe(1);
    expect([value('cutover_pause_seconds_count'), value('operations_running{kind="replicate"}')]).toEqual([1, 1]);
    expect(value('copied_bytes_total') / 2 ** 20).toBeCloseTo(41, -1);
    expect(value('pool_size_bytes{pool="shareflow@london#london"}')).toBeGreaterThan(400 * 2 ** 30);
    expect(metrics).toMatch(/^shareflow_replica_lag_seconds\{pool=".*"\} \d/m);
    const asked = parse(shipped('alerts.yml')).groups[0].rules.flatMap(({ expr }) => expr.match(/shareflow_\w+/g));
    for (const name of asked) expect(metrics).toContain(`# TYPE ${name.replace(/_(count|bucket)$/, '')} `);
    expect((await fetch(new URL('/metrics', admin.url))).status).toBe(404);
  });

  test('asks a worker whether it is ready', async () => {
    const port = await freePort();
    const worker = await launch([SHAREFLOW, 'worker', '--data-dir', stack.dir, '--monitoring-port', String(port)]);
    expect((await fetch(`http://127.0.0.1:${port}/readyz`)).status).toBe(200);
    expect(await worker.stop()).toBe(0);
  });

  test('is shipped samples that are those of this program', async () => {
    expect(shipped('shareflow.conf.sample').trim()).toBe((await stack.cli(['config', 'sample'])).stdout.trim());
    expect(shipped('policy.yaml.sample').trim()).toBe((await stack.cli(['config', 'policy'])).stdout.trim());
  });
});
