import fc from 'fast-check';
import { expect, test } from 'vitest';
import { closingOf, parseWindow, planRebalancing } from '../../domain/rebalancing.js';
import { GIB, sum } from '../../domain/values.js';

fc.configureGlobal({ seed: 1, numRuns: 500 });

const sizes = fc.array(fc.integer({ min: 1, max: 30 }), { maxLength: 7 });

function plan(contents: number[][], totalsGb: number[], maxFullness: number) {
  const pools = contents.map((own, index) => ({
    ...{ name: String(index), zone: '', open: true, provisionedGb: 0, capabilities: {} },
    capacity: {
      totalGb: totalsGb[index],
      freeGb: totalsGb[index] - sum(own),
      reservedPercentage: 0,
      maxOverSubscriptionRatio: 1,
    },
  }));
  const shares = contents.flatMap((own, pool) =>
    own.map((size, n) => ({
      shareId: `${pool}.${n}`,
      pool: String(pool),
      usedBytes: size * GIB,
      sizeGb: size,
      fits: () => true,
    })),
  );
  return planRebalancing(pools, shares, maxFullness);
}

test('a plan moves no share twice, takes no pool over the limit, and leaves the others alone', () => {
  fc.assert(
    fc.property(fc.array(sizes, { minLength: 2, maxLength: 4 }), fc.integer({ min: 5, max: 90 }), (contents, limit) => {
      const { moves, pools } = plan(contents, Array(4).fill(256), limit);
      expect(new Set(moves.map(({ shareId }) => shareId)).size).toBe(moves.length);
      for (const { name, before, after } of pools) {
        if (moves.some(({ to }) => to === name)) expect(after).toBeLessThanOrEqual(limit);
        if (moves.some(({ from }) => from === name)) expect(before).toBeGreaterThan(limit);
      }
    }),
  );
});

test('with room elsewhere, no fewer moves would do', () => {
  fc.assert(
    fc.property(sizes, fc.integer({ min: 5, max: 90 }), (own, limit) => {
      const subsets = own.reduce<number[][]>((all, size) => all.flatMap((some) => [some, [...some, size]]), [[]]);
      const enough = subsets.filter((gone) => sum(own) - sum(gone) <= 2.56 * limit);
      const { moves, pools } = plan([own, []], [256, 1 << 20], limit);
      expect(moves).toHaveLength(Math.min(...enough.map(({ length }) => length)));
      expect(pools[0].after).toBeLessThanOrEqual(limit);
    }),
  );
});

test.each([
  ['01:00-05:00', 'UTC', '00:59', undefined],
  ['01:00-05:00', 'UTC', '01:00', '05:00'],
  ['01:00-05:00', 'UTC', '05:00', undefined],
  ['22:30-02:00', 'UTC', '00:10', '02:00'],
  ['01:00-05:00', 'Asia/Kolkata', '20:00', '23:30'],
  ['03:00-03:00', 'UTC', '02:00', '03:00'],
])('the window %s in %s, at %s UTC, closes at %s', (text, zone, now, closing) => {
  const closes = closingOf(parseWindow(text, zone)!, new Date(`2026-06-01T${now}:30Z`));
  expect(closes?.toISOString().slice(11, 16)).toBe(closing);
});

test.each(['', '1:00-5:00', '24:00-01:00', '01:00', '01:00-02:60'])('"%s" is no window', (text) => {
  expect(parseWindow(text, 'UTC')).toBeUndefined();
});
