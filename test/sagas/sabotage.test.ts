// The harness must be able to fail: with an undo or the write fence broken on purpose, it has to notice.
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { GaneshaExporter } from '../../drivers/exporters/ganesha.js';
import { ZfsDriver } from '../../drivers/zfs/driver.js';
import { otherPool } from '../support/client.js';
import { needing } from '../support/needs.js';
import { until } from '../support/until.js';
import { failAt, HarnessStack } from './harness.js';
import { SCENARIO_CONFIG, SCENARIOS } from './scenarios.js';

needing('storage')('the harness', () => {
  const stack = new HarnessStack({ config: SCENARIO_CONFIG });
  beforeAll(() => stack.start());
  afterAll(() => stack.destroy());

  test('catches a write fence that does not hold', async () => {
    const { admin } = stack;
    const share = await admin.createOpenShare({ availability_zone: 'nova' });
    const writer = await stack.nfs.startWriter(share.path);
    await admin.migrateFirstPhase(share.id, otherPool(share));
    const { ensureNoExport } = GaneshaExporter.prototype;
    const skipped: (() => Promise<void>)[] = [];
    onTestFinished(() => void vi.restoreAllMocks());
    vi.spyOn(ZfsDriver.prototype, 'ensureUnmounted').mockResolvedValue();
    vi.spyOn(GaneshaExporter.prototype, 'ensureNoExport').mockImplementation(async function (id) {
      skipped.push(() => ensureNoExport.call(this, id));
    });

    const completion = await admin.act(share.id, 'migration_complete');
    await until(async () => (await admin.share(share.id)).host !== share.host);
    await writer.advance();
    await writer.stop();
    vi.restoreAllMocks();
    for (const call of skipped) await call();
    await admin.succeed(completion);
    expect(await writer.lost()).not.toEqual([]);
  });

  test.each([
    ['createShare', 'empty', 'finishShareCreation#1', 'unprovisionShare', 'was never made, but'],
    ['createSnapshot', 'plain', 'finishSnapshotCreation#1', 'untakeSnapshot', 'has the stray snapshot'],
    ['extendShare', 'by 1 GiB', 'finishResize#1', 'restoreSettings', 'has 1 GiB, but'],
    ['migrateShare', 'live', 'cutOver#1', 'discard', 'belongs to no share'],
  ])('catches a %s (%s) that fails at %s and skips the undo %s', async (kind, name, step, undo, report) => {
    const { act } = await SCENARIOS[kind][name](stack, await stack.tenant());
    const before = await stack.differences();
    const failing = failAt(step, 'before');
    await stack.under(
      kind,
      async (call) => (call.label.startsWith(`${undo}#`) ? undefined : failing(call)),
      () => stack.admin.finish(act()),
    );
    expect((await stack.differences()).filter((line) => !before.includes(line))).toContainEqual(
      expect.stringContaining(report),
    );
  });
});
