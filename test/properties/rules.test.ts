import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { OverQuota, Refusal } from '../../domain/errors.js';
import { unmetSpec } from '../../domain/extra-specs.js';
import { StepFailed } from '../../domain/failures.js';
import { isAskedOfShares, requireShareAllows } from '../../domain/jobs/statuses.js';
import { comesBefore } from '../../domain/migration.js';
import { OPERATION_KINDS } from '../../domain/operations.js';
import { keysOf } from '../../domain/values.js';
import { choosePool, headroom } from '../../domain/placement.js';
import { difference, QUOTA_RESOURCES, requireRoom, shareEntries, standingOf } from '../../domain/quota.js';
import { BUSY_TASK_STATES, SHARE_STATUSES, TASK_STATES } from '../../domain/share-states.js';
import { surplus } from '../../domain/retention.js';

fc.configureGlobal({ seed: 1, numRuns: 500 });

describe('quota', () => {
  const account = fc.record({
    projectId: fc.constantFrom('p', 'q'),
    userId: fc.constantFrom('u', 'v'),
    shareTypeId: fc.constantFrom('s', 't'),
  });
  const holding = fc
    .tuple(account, fc.integer({ min: 1, max: 9 }))
    .map(([whose, size]) => shareEntries(whose, size, 0));
  const defaults: any = Object.fromEntries(
    QUOTA_RESOURCES.map((resource) => [resource, resource === 'gigabytes' ? 20 : -1]),
  );
  const limit = (scope: object, hardLimit: number) => ({
    projectId: 'p',
    userId: null,
    shareTypeId: null,
    resource: 'gigabytes',
    hardLimit,
    ...scope,
  });
  const limits: any = [limit({ userId: 'u' }, 10), limit({ shareTypeId: 's' }, 12)];

  test('whatever is admitted, and however its reservations end, no scope goes over', () => {
    const change = fc.record({ after: holding, replaces: fc.nat(5), commits: fc.boolean() });
    fc.assert(
      fc.property(fc.array(holding, { maxLength: 4 }), fc.array(change), (initial, changes) => {
        const books: any = { defaults, limits, usage: [], reservations: [] };
        const admits = (entries: any) => {
          try {
            requireRoom(books, entries);
            return true;
          } catch (error) {
            expect(error).toBeInstanceOf(OverQuota);
            return false;
          }
        };
        const held = initial.filter((entries) => admits(entries) && books.usage.push(...entries));
        const committed = changes.flatMap(({ after, replaces, commits }, index) => {
          const entries = difference(held.splice(replaces, 1)[0] ?? [], after);
          if (!admits(entries)) return [];
          books.reservations.push(...entries.map((entry) => ({ ...entry, operationId: String(index) })));
          return commits ? entries : [];
        });
        const final = { ...books, usage: [...books.usage, ...committed], reservations: [] };
        for (const scope of [
          { projectId: 'p' },
          { projectId: 'q' },
          { projectId: 'p', userId: 'u' },
          { projectId: 'p', shareTypeId: 's' },
        ]) {
          const { inUse, limit } = standingOf(final, scope, 'gigabytes');
          expect(inUse).toBeLessThanOrEqual(limit);
        }
      }),
    );
  });

  test('a change and its reverse cancel out', () => {
    fc.assert(
      fc.property(holding, holding, (a, b) => difference([], [...difference(a, b), ...difference(b, a)]).length === 0),
    );
  });
});

describe('states', () => {
  test('a share that is busy, or in the recycle bin, allows nothing but to leave', () => {
    const share = fc.record({
      id: fc.constant('s'),
      status: fc.constantFrom(...SHARE_STATUSES),
      taskState: fc.constantFrom(null, ...TASK_STATES),
      inRecycleBin: fc.boolean(),
      operationId: fc.constant('o'),
    });
    fc.assert(
      fc.property(share, fc.constantFrom<any>(...keysOf(OPERATION_KINDS).filter(isAskedOfShares)), (state, intent) => {
        fc.pre(
          BUSY_TASK_STATES.some((busy) => busy === state.taskState) ||
            state.status === 'migrating' ||
            (state.inRecycleBin && !['deleteShare', 'giveBackShare'].includes(intent)),
        );
        expect(() => requireShareAllows(state, intent)).toThrow(Refusal);
      }),
    );
  });

  test('no step of the first phase leaves a state of the second, or a final one', () => {
    const later = fc.constantFrom(
      ...TASK_STATES.filter((state) => /cancel|success|error|migration_completing/.test(state)),
    );
    const step = fc.tuple(
      fc.constantFrom('driver', 'host'),
      fc.constantFrom('starting', 'copying', 'verifying', 'copied'),
    );
    fc.assert(fc.property(later, step, (state, [method, phase]) => !comesBefore(state, method, phase)));
  });
});

describe('placement', () => {
  const pool = fc.record({
    name: fc.uuid(),
    zone: fc.constantFrom('a', 'b'),
    open: fc.boolean(),
    provisionedGb: fc.nat(300),
    capacity: fc.record({
      totalGb: fc.constant(100),
      freeGb: fc.nat(100),
      reservedPercentage: fc.nat(50),
      maxOverSubscriptionRatio: fc.constantFrom(1, 3),
    }),
    capabilities: fc.record({ dedupe: fc.boolean() }),
  });

  test('chooses the roomiest pool that fits, and fails only if none does', () => {
    fc.assert(
      fc.property(fc.array(pool), fc.integer({ min: 1, max: 200 }), (pools, sizeGb) => {
        const demand = { sizeGb, zone: 'a', specs: { dedupe: '<is> True' } };
        const rooms = pools
          .filter((one) => one.open && one.zone === 'a' && one.capabilities.dedupe)
          .map((one) => headroom(one, {}));
        if (rooms.every((room) => room < sizeGb))
          return void expect(() => choosePool(pools, demand)).toThrow(StepFailed);
        const chosen = choosePool(pools, demand);
        expect(headroom(chosen, {})).toBe(Math.max(...rooms));
        const { totalGb, maxOverSubscriptionRatio } = chosen.capacity;
        expect(chosen.provisionedGb + sizeGb).toBeLessThanOrEqual(totalGb * maxOverSubscriptionRatio);
      }),
    );
  });

  test.each([
    ['NFS', 'nfs', true],
    ['<in> NF', 'NFS', true],
    ['<or> a <or> b', 'b', true],
    ['<or> a <or> b', 'c', false],
    ['>= 5', 4, false],
    ['= 5', 6, true],
    ['s!= a', 'a', false],
    ['True', [false, true], true],
    ['<is> False', true, false],
    ['x', null, false],
  ])('the spec %j against %j', (requirement, capability, met) => {
    expect(unmetSpec({ 'capabilities:k': requirement, 'vendor:ignored': 'x' }, { k: capability })).toBe(
      met ? undefined : 'capabilities:k',
    );
  });
});

test('retention keeps the newest of each of the last N days, and nothing else', () => {
  const DAY = 86_400_000;
  fc.assert(
    fc.property(fc.uniqueArray(fc.nat(20 * DAY), { minLength: 1 }), fc.integer({ min: 1, max: 9 }), (times, daily) => {
      const items = times.map((time) => ({ createdAt: new Date(time) }));
      const dropped = surplus(items, { last: 0, hourly: 0, daily, weekly: 0, monthly: 0 });
      const days = [...new Set(times.map((time) => Math.floor(time / DAY)))].sort((a, b) => b - a).slice(0, daily);
      const newest = days.map((day) => Math.max(...times.filter((time) => Math.floor(time / DAY) === day)));
      expect(
        new Set(items.filter((item) => !dropped.includes(item)).map(({ createdAt }) => createdAt.getTime())),
      ).toEqual(new Set(newest));
    }),
  );
});
