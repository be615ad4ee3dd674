import { afterAll, beforeAll, test } from 'vitest';
import { keysOf } from '../../domain/values.js';
import { needing } from '../support/needs.js';
import { HarnessStack } from './harness.js';
import { LastingFaults } from './lasting.js';
import { batchesOf, PAIRS, PAIRS_CONFIG, runBatch } from './pairs.js';
import { sampleOf } from './sample.js';
import { SCENARIO_CONFIG, SCENARIOS } from './scenarios.js';

const SAMPLED = { pairs: 24, scenarios: 6 };

function useHarness(config: string) {
  const stack = new HarnessStack({ config });
  beforeAll(() => stack.start());
  afterAll(() => stack.destroy());
  return stack;
}

/** Each takes every `of`-th case, so that several files can share the work. */
export function pairsSuite(part: number, of: number) {
  const batches = batchesOf(sampleOf(PAIRS, SAMPLED.pairs)).filter((_, index) => index % of === part);
  if (batches.length === 0) return test.skip('the sample has no pair for this part');
  needing('storage')('two jobs that meet', () => {
    const stack = useHarness(PAIRS_CONFIG);
    for (const { name, pairs } of batches) test(name, { timeout: 1_800_000 }, () => runBatch(stack, pairs));
  });
}

export function lastingSuite(part: number, of: number) {
  // A replica's syncs never end, and its state shows how they fare.
  const scenarios = keysOf(SCENARIOS)
    .filter((kind) => kind !== 'replicate')
    .flatMap((kind) =>
      Object.entries(SCENARIOS[kind]).map(([name, scenario]) => ({ kind, name: `${kind}: ${name}`, scenario })),
    );
  const cases = sampleOf(scenarios, SAMPLED.scenarios).filter((_, index) => index % of === part);
  if (cases.length === 0) return test.skip('the sample has no scenario for this part');
  needing('storage')('a step that keeps failing', () => {
    const stack = useHarness(SCENARIO_CONFIG);
    for (const { kind, name, scenario } of cases) {
      test(name, { timeout: 900_000 }, async () => {
        const faults = new LastingFaults(stack, await stack.tenant(), kind, scenario);
        for (const fault of await faults.list()) await faults.inflict(fault);
      });
    }
  });
}
