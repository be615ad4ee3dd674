// The harnesses must be able to fail: with something broken on purpose, each has to notice.
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { CLAIMS } from '../../domain/jobs/claims.js';
import { GaneshaExporter } from '../../drivers/exporters/ganesha.js';
import { ZfsDriver } from '../../drivers/zfs/driver.js';
import { otherPool } from '../support/client.js';
import { needing } from '../support/needs.js';
import { until } from '../support/until.js';
import { failAt, HarnessStack } from './harness.js';
import { LastingFaults } from './lasting.js';
import { PAIRS, runBatch } from './pairs.js';
import { SCENARIO_CONFIG, SCENARIOS } from './scenarios.js';

needing('storage')('the harness', () => {
  const stack = new HarnessStack({ config: SCENARIO_CONFIG });
  beforeAll(() => stack.start());
  afterAll(() => stack.destroy());

  test('catches a switch that does not hold its clients', async () => {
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

  /** The product then loses whatever it writes to that column. */
  async function losing(column: string, value: string) {
    await stack.sql(
      `CREATE FUNCTION lose() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.${column} = ${value}; RETURN NEW; END $$`,
    );
    await stack.sql('CREATE TRIGGER lose BEFORE INSERT OR UPDATE ON operations FOR EACH ROW EXECUTE FUNCTION lose()');
    onTestFinished(async () => void (await stack.sql('DROP FUNCTION lose CASCADE')));
  }
  const pair = (name: string) => PAIRS.filter((one) => one.name === name);

  test('catches a job that starts where it should wait', async () => {
    await losing('concerns', `'{}'`);
    await expect(runBatch(stack, pair('snapshot, then restore'))).rejects.toThrow(/expected 'together' to be 'waits'/);
  });

  test('catches a table that lets a pair run which breaks a promise', async () => {
    const claims = CLAIMS.deleteSnapshot;
    CLAIMS.deleteSnapshot = { alone: [] };
    onTestFinished(() => void (CLAIMS.deleteSnapshot = claims));
    await expect(runBatch(stack, pair('clone, then delete snapshot'))).rejects.toThrow(/create-share.* to be null/);
  });

  test('catches a job that does not say what it waits for', async () => {
    await losing('waiting', 'NULL');
    const faults = new LastingFaults(stack, await stack.tenant(), 'extendShare', SCENARIOS.extendShare['by 1 GiB'], 8);
    await expect(faults.inflict({ step: 'resize', error: 'outage' })).rejects.toThrow('Gave up waiting');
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
