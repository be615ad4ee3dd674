import fc from 'fast-check';
import { expect, test } from 'vitest';
import { pathMatches } from '../../domain/api-rules.js';

test('a path pattern matches what the same regular expression does', () => {
  const EXPRESSIONS = { '/': '/', a: 'a', '.': '\\.', '/*': '/[^/]+', '{id}': '[^/]+', '/**': '/.*' };
  const [parts, paths] = [
    fc.array(fc.constantFrom(...Object.keys(EXPRESSIONS)), { maxLength: 4 }),
    fc.string({ unit: fc.constantFrom(...'//a.b'), maxLength: 6 }),
  ];
  fc.assert(
    fc.property(parts, paths, (pattern, path) => {
      const expression = new RegExp(`^${pattern.map((part) => EXPRESSIONS[part]).join('')}$`);
      expect(pathMatches(pattern.join(''), path)).toBe(expression.test(path));
    }),
    { seed: 1, numRuns: 5000 },
  );
});
