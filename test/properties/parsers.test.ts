import fc from 'fast-check';
import ipaddr from 'ipaddr.js';
import { describe, expect, test } from 'vitest';
import { canonicalTarget, parseNetwork } from '../../domain/access-rules.js';
import { SetupError } from '../../domain/errors.js';
import { parseRule, PolicySyntaxError } from '../../domain/policy/language.js';
import { BrokenRule, Policy } from '../../domain/policy/policy.js';
import { CommandFailed } from '../../drivers/executor.js';
import { clientsOf, exportBody } from '../../drivers/exporters/ganesha-config.js';
import { fillTemplate } from '../../drivers/mover/mounts.js';
import { translate, type ZfsError } from '../../drivers/zfs/errors.js';
import { parseListing } from '../../drivers/zfs/listing.js';
import { ZfsName } from '../../drivers/zfs/names.js';
import { Config } from '../../runtime/config/config.js';
import { formatIni, parseIni } from '../../runtime/config/ini.js';
import { BACKEND, GENERAL, SECTIONS } from '../../runtime/config/options.js';

fc.configureGlobal({ seed: 1, numRuns: 500 });

const from = (...pieces: string[]) =>
  fc.array(fc.constantFrom(...pieces), { maxLength: 30 }).map((some) => some.join(''));
const grant = (accessTo: string) => ({ id: 'a', accessTo, accessLevel: 'rw' as const });

describe('networks', () => {
  test.each([
    '1.2.3',
    '010.0.0.1',
    '1.2.3.4/33',
    '10.0.0.1/8',
    '1.2.3.4/',
    '1.2.3.4/08',
    'fe80::1%eth0',
    '::1/129',
    '*',
    '1.2.3.4;',
    '',
  ])('refuses %j', (text) => expect(parseNetwork(text)).toBeUndefined());

  test('spellings of one network are one', () => {
    expect(canonicalTarget('10.0.0.1')).toBe(canonicalTarget('10.0.0.1/32'));
    expect(canonicalTarget('2001:0DB8:0:0::1')).toBe(canonicalTarget('2001:db8::1/128'));
  });

  test("Ganesha's client list covers an address exactly when the rule does", () => {
    const bytes = fc.constantFrom(4, 16).chain((length) => fc.uint8Array({ minLength: length, maxLength: length }));
    fc.assert(
      fc.property(bytes, fc.nat(128), fc.nat(127), (raw, length, flipped) => {
        const address = ipaddr.fromByteArray([...raw]);
        const prefix = length % (raw.length * 8 + 1);
        const first = (raw.length === 4 ? ipaddr.IPv4 : ipaddr.IPv6).networkAddressFromCIDR(`${address}/${prefix}`);
        const clients = clientsOf(grant(`${first}/${prefix}`));
        if (!clients) return prefix > 99 && prefix < 120;
        const bit = flipped % (raw.length * 8);
        const other = ipaddr.fromByteArray([...raw].with(bit >> 3, raw[bit >> 3] ^ (128 >> (bit % 8))));
        const covers = clients.some((client) =>
          other.match(ipaddr.parseCIDR(client.includes('/') ? client : `${client}/128`)),
        );
        expect(covers).toBe(bit >= prefix);
        expect(clients.join()).not.toMatch(/\/(0|\d{3})\b/);
      }),
    );
  });

  test("no text of a rule reaches Ganesha's file", () => {
    const hostile = from('1.2.3.4', ';', '}', '"', '\n', 'Access_Type', '*', '/', '8', ':');
    fc.assert(
      fc.property(hostile, (text) => {
        const added = exportBody({ id: 'a', name: 'b', directory: '/c', grants: [grant(text)] })
          .split('\n')
          .slice(5)
          .join('\n');
        expect(added).toMatch(/^( {2}CLIENT \{ Clients = [\d.:/a-f, ]+; Access_Type = RW; \})?$/);
      }),
    );
  });
});

describe('ZFS', () => {
  test('a name is never an option, a list or a range', () => {
    fc.assert(
      fc.property(from('a', '-', '/', '@', ',', '%', ' ', '..', '\n', ';', '_'), (text) => {
        try {
          expect(ZfsName.parse(text).text).toMatch(/^a[^,%\s;]*(@[^,%\n;]+)?$/);
        } catch (error) {
          expect(error).toBeInstanceOf(RangeError);
        }
      }),
    );
  });

  test('a listing keeps snapshots in the order of their making, and takes no inherited mark', () => {
    const lines = [
      'p/d\tshareflow:instance\tid\tinherited from p',
      'p/d@b\tcreatetxg\t9\t-',
      'p/d@a\tcreatetxg\t10\t-',
      'p/d/child\tmounted\tyes\t-',
    ];
    fc.assert(
      fc.property(fc.shuffledSubarray(lines, { minLength: lines.length }), (shuffled) => {
        const dataset = parseListing(shuffled.join('\n')).find(({ name }) => name.text === 'p/d')!;
        expect(dataset).toMatchObject({ instanceId: undefined, hasChildren: true });
        expect(dataset.snapshots.map(({ name }) => name.snapshotName)).toEqual(['b', 'a']);
      }),
    );
  });

  test("a warning of ssh's is not taken for ZFS's verdict", () => {
    const warning = 'ControlSocket /tmp/a already exists, disabling multiplexing\n';
    const kindOf = (stderr: string) => (translate(new CommandFailed(['zfs'], 1, warning + stderr)) as ZfsError).kind;
    expect(['permission denied', "cannot create 'a/b': dataset already exists"].map(kindOf)).toEqual([
      undefined,
      'exists',
    ]);
  });

  test('any output can be read', () => {
    const output = from('p', '/', '@', '\t', '\n', 'guid', 'used', '1', '-', ' ', '__proto__');
    fc.assert(fc.property(output, (text) => parseListing(text).every(({ usedBytes }) => Number.isFinite(usedBytes))));
  });
});

test('a value in a mount template stays one argument', () => {
  fc.assert(
    fc.property(fc.string({ minLength: 1 }), (path) => {
      expect(fillTemplate(`mount %(options)s 'a b' %(path)s`, { options: '-o vers=3', path })).toEqual([
        'mount',
        '-o',
        'vers=3',
        'a b',
        path,
      ]);
    }),
  );
});

test('a policy rule parses, or fails with a reason', () => {
  fc.assert(
    fc.property(from('(', ')', ' ', 'and', 'or', 'not', 'role:a', '@', '!', '%(x)s', '%', ':', '"'), (text) => {
      try {
        expect(parseRule(text)).toHaveProperty('type');
      } catch (error) {
        expect(error).toBeInstanceOf(PolicySyntaxError);
      }
    }),
  );
  expect(() => parseRule(`${'('.repeat(100_000)}@`)).toThrow('nested');
});

test('any set of policy rules is refused with a reason, or answers every question', () => {
  const rule = fc.oneof(
    from('rule:a ', 'rule:b ', 'rule:__proto__ ', 'or ', 'not ', 'constructor:%(a)s ', 'a.b:c ', '\0'),
    fc.jsonValue(),
  );
  fc.assert(
    fc.property(
      fc.dictionary(fc.constantFrom('a', 'b', '__proto__'), rule),
      fc.dictionary(fc.constantFrom('a', 'roles'), fc.jsonValue()),
      (rules, facts) => {
        try {
          expect(new Policy(rules).allows('a', facts, facts)).toBeTypeOf('boolean');
        } catch (error) {
          expect(error).toBeInstanceOf(BrokenRule);
        }
      },
    ),
  );
});

describe('INI', () => {
  test('any text parses, or fails with its line', () => {
    fc.assert(
      fc.property(from('[', ']', 'a', '=', ':', '\n', ' ', '#', '"', 'DEFAULT', '$'), (text) => {
        try {
          expect(parseIni(text, 'f')).toBeInstanceOf(Array);
        } catch (error) {
          expect(error).toBeInstanceOf(SetupError);
          expect(String(error)).toMatch(/f, line \d+/);
        }
      }),
    );
  });

  test('any value of any option is taken, or refused with its name', () => {
    const tables = Object.entries({ DEFAULT: { ...GENERAL, ...BACKEND }, ...SECTIONS });
    const options = tables.flatMap(([section, table]) => Object.keys(table).map((option) => ({ section, option })));
    const value = from(
      '$',
      '${',
      'host',
      '}',
      ',',
      '=',
      ':',
      '[',
      '9',
      '1e400',
      '-',
      '__proto__',
      '\0',
      '\ud800',
      'http://',
      ' ',
    );
    fc.assert(
      fc.property(fc.constantFrom(...options), value, (option, text) => {
        try {
          expect(new Config([{ ...option, value: text, origin: 'f' }], '/').warnings).toEqual([]);
        } catch (error) {
          expect(error).toBeInstanceOf(SetupError);
        }
      }),
      { numRuns: 2000 },
    );
  });

  test('what is written reads back', () => {
    fc.assert(
      fc.property(fc.string(), fc.constantFrom('password', 'host'), (value, option) => {
        expect(parseIni(formatIni([{ section: 's', option, value, origin: '' }]), 'f')[0].value).toBe(value);
      }),
    );
  });
});
