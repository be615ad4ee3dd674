import { afterAll, beforeAll, expect, test } from 'vitest';
import { revokeOperation } from '../../commands/operations/lifecycle.js';
import { transaction } from '../../models/database.js';
import { siteOf } from '../../runtime/config/site.js';
import { historyOf, isRecording, record } from '../upgrade/releases.js';
import { needing } from '../support/needs.js';
import { terminate } from '../support/temporal-client.js';
import { failAt, type Fault, HarnessStack, loseEveryReply, runTwice, startLate } from './harness.js';
import { drawn, isWhole, sampleOf } from './sample.js';
import { SCENARIO_CONFIG, SCENARIOS } from './scenarios.js';

/** A step that is called in a loop is tried in its first few rounds. */
const ROUNDS = 4;
/** Unless all are asked for, each scenario gets this many of the faults that aim at one step. */
const SAMPLED_FAULTS = 2;

/** Puts every `of`-th scenario through the harness, so that several files can share the work. */
export function sagaSuite(part: number, of: number) {
  const all = Object.entries(SCENARIOS).flatMap(([kind, scenarios]) =>
    Object.entries(scenarios).map(([variant, scenario]) => ({ kind, variant, name: `${kind}: ${variant}`, scenario })),
  );
  const cases = sampleOf(all, all.length).filter((_, index) => index % of === part);
  if (cases.length === 0) return test.skip('the sample has no scenario for this part');

  needing('storage')('every saga, under faults', () => {
    const stack = new HarnessStack({ config: SCENARIO_CONFIG });
    beforeAll(() => stack.start());
    afterAll(() => stack.destroy());

    const terminateAt =
      (label: string): Fault =>
      async (call) => {
        const result = await call.run();
        if (call.label !== label || !call.isFirstAttempt) return result;
        await terminate(stack, call.workflowId);
        await stack.hurryRelay(call.workflowId);
        return result;
      };

    /** Takes the operation's resource from it at its first step, as `reset_status` does. */
    const cancelling = (cancel?: () => Promise<unknown>): Fault => {
      let cancelled = false;
      return async ({ workflowId, run }) => {
        if (!cancelled) {
          cancelled = true;
          await (cancel ? cancel() : transaction(() => revokeOperation(siteOf(stack.config), workflowId)));
        }
        return run();
      };
    };

    test.each(cases)('$kind: $variant', { timeout: 900_000 }, async ({ kind, variant, scenario }) => {
      const user = await stack.tenant();
      const histories: Record<string, unknown> = {};
      async function run(what: string, fault: Fault | 'cancel') {
        const { act, check, cancel } = await scenario(stack, user);
        let operation: any;
        const steps = await stack.under(kind, fault === 'cancel' ? cancelling(cancel) : fault, async () => {
          operation = await stack.admin.finish(act());
          await stack.settled();
        });
        const { id, state, project_id, resource_id } = operation;
        // A cancel may come too late to stop what was asked for, so all that is certain is a clean slate.
        if (fault !== 'cancel') {
          await check(state === 'succeeded').catch((error) => {
            throw Object.assign(error, { message: `${what}: ${error.message}` });
          });
        }
        if (state === 'failed' && project_id) expect(await stack.admin.messages(resource_id), what).not.toEqual([]);
        expect(await stack.differences(), what).toEqual([]);
        if (isRecording && !/^(every|terminated)|takes effect/.test(what)) histories[what] = await historyOf(stack, id);
        await stack.timersFired();
        await stack.tidy();
        return { state, steps };
      }

      const clean = await run('no fault', ({ run }) => run());
      expect(clean.state).not.toBe('failed');
      expect(clean.steps.length).toBeGreaterThan(0);
      expect((await run('every step twice', runTwice)).state).toBe(clean.state);
      expect((await run('every reply lost', loseEveryReply)).state).toBe(clean.state);
      expect((await run('every first attempt late', startLate())).state).toBe(clean.state);
      await run('cancelled', 'cancel');
      const shared =
        clean.state === 'cancelled' && variant === 'cancelled' ? clean.steps.indexOf('beginRollback#1') : 0;
      // Up to its rollback, a cancelled run takes the same steps as one that is left alone.
      const aimed = clean.steps
        .slice(shared)
        .filter((label) => Number(label.split('#')[1]) <= (label.startsWith('enter') ? ROUNDS : 1))
        .flatMap((step) => [
          () => run(`${step} fails`, failAt(step, 'before')),
          () => run(`${step} takes effect and fails`, failAt(step, 'after')),
          async () => expect((await run(`terminated after ${step}`, terminateAt(step))).state, step).toBe(clean.state),
        ]);
      for (const strike of isWhole ? aimed : drawn(aimed, SAMPLED_FAULTS)) await strike();
      if (isRecording) record(`histories/${kind}-${variant.replaceAll(' ', '-')}`, histories);
    });
  });
}
