import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { answerFor, SCOPES, widestCommon } from '../../domain/jobs/answers.js';
import { CLAIMS } from '../../domain/jobs/claims.js';
import { jobShownBy } from '../../domain/jobs/statuses.js';
import { displacedByNext, surplus } from '../../domain/retention.js';
import { isOneOf, SHARE_STATUSES, TRANSITIONAL_STATUSES } from '../../domain/share-states.js';
import { keysOf } from '../../domain/values.js';
import { ASKS } from '../sagas/asks.js';
import { printTables } from './tables.js';

fc.configureGlobal({ seed: 1, numRuns: 2000 });

const KINDS = keysOf(CLAIMS);
const kind = fc.constantFrom(...KINDS);

describe('the table of jobs', () => {
  test('is in the docs', async () => {
    const file = fileURLToPath(new URL('../../docs/job-tables.md', import.meta.url));
    await expect(await printTables(file)).toMatchFileSnapshot(file);
  });

  test('never lets two jobs run together of which one holds alone what the other holds at all', () => {
    fc.assert(
      fc.property(kind, kind, fc.boolean(), (first, second, finishing) => {
        const holds = (one: typeof first) => [...CLAIMS[one].alone, ...(CLAIMS[one].shared ?? [])];
        const clash = (one: typeof first, other: typeof first) =>
          CLAIMS[one].alone.some((aspect) => holds(other).includes(aspect));
        if (clash(first, second) || clash(second, first))
          expect(answerFor({ kind: first, finishing }, second, SCOPES)).not.toBe('together');
        expect(answerFor({ kind: first, finishing }, second, [])).toBe('together');
      }),
    );
  });

  test('makes no job wait for one that may never end, unless it works in rounds', () => {
    for (const first of KINDS.filter((one) => CLAIMS[one].openEnded)) {
      const waiting = KINDS.filter(
        (second) => answerFor({ kind: first }, second, widestCommon(first, second)) === 'waits',
      );
      expect(
        waiting.filter((second) => !CLAIMS[second].inRounds),
        first,
      ).toEqual([]);
    }
  });

  test('keeps the place and the owner from changing under a job that has fixed them', () => {
    const following = [
      'syncAccess',
      'createReplica',
      'deleteReplica',
      'replicate',
      'resyncReplica',
      'runSchedule',
      'cleanUp',
    ];
    for (const first of KINDS.filter((one) => !following.includes(one))) {
      for (const second of ['migrateShare', 'promoteReplica', 'acceptTransfer'] as const) {
        const common = widestCommon(first, second);
        if (common.includes('share'))
          expect(answerFor({ kind: first }, second, common), `${first}, then ${second}`).not.toBe('together');
      }
    }
  });

  test('has a job for each status that only a job can end', () => {
    for (const status of SHARE_STATUSES)
      expect(jobShownBy(status) !== undefined, status).toBe(isOneOf(TRANSITIONAL_STATUSES, status));
  });

  test('has each of its kinds in the harness of pairs', () => {
    expect(new Set(Object.values(ASKS).map((ask) => ask.kind))).toEqual(new Set(KINDS));
  });
});

test('a schedule makes room only from what its next run would prune, and never from its newest', () => {
  const ages = fc.uniqueArray(fc.integer({ min: 1, max: 2000 }), { minLength: 1, maxLength: 12 });
  const count = fc.nat(3);
  const keeping = fc.record({ last: count, hourly: count, daily: count, weekly: count, monthly: count });
  const next = { createdAt: new Date('2026-06-01') };
  fc.assert(
    fc.property(ages, keeping, (hours, keep) => {
      const items = hours
        .toSorted((a, b) => a - b)
        .map((age) => ({ createdAt: new Date(+next.createdAt - age * 3_600_000) }));
      const prunable = surplus([...items, next], keep).filter((item) => item !== items[0]);
      expect(displacedByNext(items, keep, next.createdAt)).toEqual(prunable.toReversed());
    }),
  );
});
