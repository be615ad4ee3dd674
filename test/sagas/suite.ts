import { afterAll, beforeAll, expect, test } from 'vitest';
import { needing } from '../support/needs.js';
import { terminate } from '../support/terminate.js';
import { failAt, type Fault, HarnessStack, loseEveryReply, runTwice } from './harness.js';
import { SCENARIO_CONFIG, SCENARIOS } from './scenarios.js';

/** A step that is called in a loop is tried in its first few turns. */
const TURNS = 4;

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
        // Spares the wait for the relay's next look.
        await stack.sql('UPDATE operations SET relay_at = now() WHERE id = $1 AND finished_at IS NULL', [
          call.workflowId,
        ]);
        return result;
      };

    test.each(cases)('$kind: $name', { timeout: 900_000 }, async ({ kind, name, scenario }) => {
      const user = await stack.tenant();
      async function run(what: string, fault: Fault) {
        const { act, check } = await scenario(stack, user);
        let state = '';
        const steps = await stack.under(kind, fault, async () => {
          ({ state } = await stack.admin.finish(act()));
          await stack.settled();
        });
        await check(state === 'succeeded').catch((error) => {
          throw Object.assign(error, { message: `${what}: ${error.message}` });
        });
        expect(await stack.differences(), what).toEqual([]);
        await stack.tidy();
        return { state, steps };
      }

      const clean = await run('no fault', ({ run }) => run());
      expect(clean.state).not.toBe('failed');
      expect(clean.steps.length).toBeGreaterThan(0);
      expect((await run('every step twice', runTwice)).state).toBe(clean.state);
      expect((await run('every reply lost', loseEveryReply)).state).toBe(clean.state);
      const shared = clean.state === 'cancelled' && name === 'cancelled' ? clean.steps.indexOf('beginRollback#1') : 0;
      // Up to its rollback, a cancelled run takes the same steps as one that is left alone.
      for (const step of clean.steps
        .slice(shared)
        .filter((label) => Number(label.split('#')[1]) <= (label.startsWith('enter') ? TURNS : 1))) {
        await run(`${step} fails`, failAt(step, 'before'));
        await run(`${step} takes effect and fails`, failAt(step, 'after'));
        expect((await run(`terminated after ${step}`, terminateAt(step))).state, step).toBe(clean.state);
      }
    });
  });
}
