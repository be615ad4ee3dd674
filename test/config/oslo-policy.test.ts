import { join } from 'node:path';
import { execa } from 'execa';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Policy } from '../../domain/policy/policy.js';
import { needing } from '../support/needs.js';
import { keystoneServer } from '../support/python.js';

const ORACLE = `
import json, sys
from oslo_config import cfg
from oslo_policy import policy
enforcer = policy.Enforcer(cfg.ConfigOpts(), use_conf=False)
def decide(rules, credentials, target):
    enforcer.set_rules(policy.Rules.from_dict(rules), use_conf=False)
    return bool(enforcer.enforce("asked", target, credentials))
print(json.dumps([decide(*case) for case in json.load(sys.stdin)]))`;

const CHECKS = [
  '@',
  '!',
  'role:a',
  'role:B',
  'role:%(role)s',
  'project_id:%(project_id)s',
  'project_id:p',
  'user_id:%(user_id)s',
  'is_admin:True',
].concat([
  'is_admin:1',
  "'p':%(project_id)s",
  'True:%(public)s',
  '7:%(size)s',
  'None:%(user_id)s',
  'groups.name:g',
  'missing:x',
  'project_id:%(missing)s',
  'roles:a',
]);

function ruleOf(checks: string[]) {
  const { rule } = fc.letrec<{ rule: string }>((tie) => ({
    rule: fc.oneof(
      { maxDepth: 5 },
      fc.constantFrom(...checks),
      fc.tuple(tie('rule'), fc.constantFrom('and', 'or', 'AND', 'Or'), tie('rule')).map((parts) => parts.join(' ')),
      fc.tuple(tie('rule'), fc.constantFrom('and', 'or'), tie('rule')).map((parts) => parts.join('  ')),
      tie('rule').map((inner) => `not ${inner}`),
      fc.tuple(tie('rule'), fc.constantFrom('', ' ')).map(([inner, space]) => `(${space}${inner}${space})`),
    ),
  }));
  return fc.oneof(
    { arbitrary: rule, weight: 9 },
    fc.constant(''),
    fc.array(fc.array(fc.constantFrom(...checks), { maxLength: 2 }), { maxLength: 3 }),
  );
}

needing('python')('the policy language', () => {
  test('decides 5,000 generated cases as oslo.policy does', async () => {
    const id = fc.constantFrom('p', 'q', null);
    const cases = fc.sample(
      fc.tuple(
        fc.record({ asked: ruleOf([...CHECKS, 'rule:other']), other: ruleOf(CHECKS) }),
        fc.record({
          roles: fc.subarray(['A', 'a', 'b']),
          project_id: id,
          user_id: id,
          is_admin: fc.boolean(),
          groups: fc.subarray([{ name: 'g' }, { name: 'h' }]),
        }),
        fc.record({
          project_id: id,
          user_id: id,
          role: fc.constantFrom('a', 'c'),
          public: fc.boolean(),
          size: fc.constantFrom(7, 8),
        }),
      ),
      { seed: 1, numRuns: 5000 },
    );
    const theirs = JSON.parse(
      (await execa(join(await keystoneServer(), 'python'), ['-c', ORACLE], { input: JSON.stringify(cases) })).stdout,
    );
    expect(new Set(theirs)).toEqual(new Set([true, false]));
    expect(
      cases.filter(
        ([rules, credentials, target], index) =>
          new Policy(rules).allows('asked', credentials, target) !== theirs[index],
      ),
    ).toEqual([]);
  });
});
