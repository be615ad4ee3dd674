import { DEFAULT_RULES } from './defaults.js';
import { type Check, evaluate, type Facts, parseRule, PolicySyntaxError, referencesOf } from './language.js';

export class BrokenRule extends Error {
  constructor(
    readonly rule: string,
    cause: string,
  ) {
    super(`the rule "${rule}" is broken: ${cause}`);
  }
}

/** The default rules with an operator's overrides. One broken rule refuses the whole set. */
export class Policy {
  private readonly rules = new Map<string, Check>();

  constructor(overrides: Record<string, unknown> = {}) {
    for (const [name, rule] of Object.entries<unknown>({ ...DEFAULT_RULES, ...overrides })) {
      try {
        this.rules.set(name, parseRule(rule));
      } catch (error) {
        throw error instanceof PolicySyntaxError ? new BrokenRule(name, error.message) : error;
      }
    }
    const sound = new Set<string>();
    for (const name of Object.keys(overrides)) this.checkReferences(name, [], sound);
  }

  allows(rule: string, credentials: Facts, target: Facts): boolean {
    return evaluate({ type: 'match', kind: 'rule', match: rule }, this.rules, credentials, target);
  }

  // oslo.policy answers a misspelt reference with its lenient "default" rule, which would open access.
  private checkReferences(name: string, path: string[], sound: Set<string>): void {
    if (sound.has(name)) return;
    if (path.includes(name)) throw new BrokenRule(name, `it refers to itself (${[...path, name].join(' > ')})`);
    const check = this.rules.get(name);
    if (!check) throw new BrokenRule(path.at(-1) ?? name, `it refers to "${name}", which is not defined`);
    for (const reference of referencesOf(check)) this.checkReferences(reference, [...path, name], sound);
    sound.add(name);
  }
}
