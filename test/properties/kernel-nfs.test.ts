import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseSurvey } from '../../drivers/exporters/kernel-clients.js';
import {
  clientsOf,
  escapePath,
  exportLines,
  parseExportfs,
  unescapePath,
} from '../../drivers/exporters/kernel-exports.js';

fc.configureGlobal({ seed: 1, numRuns: 500 });

const grant = fc.record({
  id: fc.constant('a'),
  accessTo: fc.oneof(fc.ipV4(), fc.ipV6(), fc.constantFrom('0.0.0.0/0', '10.0.0.0/8', '::/0'), fc.string()),
  accessLevel: fc.constantFrom('rw' as const, 'ro' as const),
  held: fc.boolean(),
});

test('any path is one word of an exports file, and reads back', () => {
  fc.assert(
    fc.property(fc.string({ unit: 'binary' }), (path) => {
      expect(escapePath(path)).toMatch(/^[\w/.:\\-]*$/);
      expect(unescapePath(escapePath(path))).toBe(path);
    }),
  );
});

test('an export reads back from the table, whatever its rules say', () => {
  fc.assert(
    fc.property(fc.array(grant), fc.constantFrom('\t', '   \t', '\n\t\t'), (grants, gap) => {
      const clients = clientsOf(grants);
      const table = exportLines('/tank/a', '0', clients).replaceAll(' ', gap);
      expect(parseExportfs(table).get('/tank/a') ?? new Map()).toEqual(clients);
    }),
  );
});

test('a client counts as having state elsewhere exactly if it has', () => {
  const state = fc.record({
    type: fc.constantFrom('open', 'lock', 'deleg'),
    minor: fc.constantFrom(0x2d, 0x2, 0x12d),
    inode: fc.nat(),
  });
  fc.assert(
    fc.property(fc.array(state), fc.constantFrom('confirmed', 'courtesy'), (states, status) => {
      const lines = states.map(
        ({ type, minor, inode }) => `state ${type} 00:${minor.toString(16).padStart(2, '0')}:${inode}`,
      );
      const survey = ['0:45', 'client /clients/3/', 'address: "192.0.2.7:800"', `status: ${status}`, ...lines].join(
        '\n',
      );
      const here = states.filter(({ minor }) => minor === 45);
      const client = {
        folder: '/clients/3/',
        address: '192.0.2.7',
        isGone: status === 'courtesy',
        delegated: here.filter(({ type }) => type === 'deleg').map(({ inode }) => String(inode)),
        hasStateElsewhere: here.length < states.length,
      };
      expect(parseSurvey(survey)).toEqual(here.length > 0 ? [client] : []);
    }),
  );
});
