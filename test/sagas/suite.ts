import { afterAll, beforeAll, expect, test } from 'vitest';
import { revokeOperation } from '../../commands/operations/lifecycle.js';
import { transaction } from '../../models/database.js';
import { siteOf } from '../../runtime/config/site.js';
import { historyOf, isRecording, record } from '../upgrade/releases.js';
import { needing } from '../support/needs.js';
import { terminate } from '../support/temporal-client.js';
import { failAt, type Fault, HarnessStack, loseEveryReply, runTwice } from './harness.js';
import { SCENARIO_CONFIG, SCENARIOS } from './scenarios.js';

/** A step that is called in a loop is tried in its first few rounds. */
const ROUNDS = 4;

/** Puts every `of`-th scenario through the harness, so that several files can share the work. */
export function sagaSuite(part: number, of: number) {
  const cases = Object.entries(SCENARIOS)
    .flatMap(([kind, scenarios]) => Object.entries(scenarios).map(([name, scenario]) => ({ kind, name, scenario })))
    .filter((_, index) => index % of === part);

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

    test.each(cases)('$kind: $name', { timeout: 900_000 }, async ({ kind, name, scenario }) => {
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
      await run('cancelled', 'cancel');
      const shared = clean.state === 'cancelled' && name === 'cancelled' ? clean.steps.indexOf('beginRollback#1') : 0;
      // Up to its rollback, a cancelled run takes the same steps as one that is left alone.
      for (const step of clean.steps
        .slice(shared)
        .filter((label) => Number(label.split('#')[1]) <= (label.startsWith('enter') ? ROUNDS : 1))) {
        await run(`${step} fails`, failAt(step, 'before'));
        await run(`${step} takes effect and fails`, failAt(step, 'after'));
        expect((await run(`terminated after ${step}`, terminateAt(step))).state, step).toBe(clean.state);
      }
      if (isRecording) record(`histories/${kind}-${name.replaceAll(' ', '-')}`, histories);
    });
  });
}
