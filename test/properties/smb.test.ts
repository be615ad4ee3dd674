import fc from 'fast-check';
import { expect, test } from 'vitest';
import { uidOf } from '../../commands/access-rules/accounts.js';
import { AesKeyring } from '../../commands/keyring.js';
import { isUserName, loginOf } from '../../domain/smb.js';
import { sambaExportOf, withinLimits } from '../../drivers/smb/rights.js';

fc.configureGlobal({ seed: 1, numRuns: 300 });

const anyText = fc.string({ unit: 'binary', minLength: 1 });
const level = fc.constantFrom('rw' as const, 'ro' as const);

test('a secret opens with its key, wherever that stands, and not with another or once it is changed', () => {
  const [old, rotated, other] = [['old'], ['new', 'old'], ['new']].map((keys) => new AesKeyring(keys));
  fc.assert(
    fc.property(anyText, fc.nat(), (secret, at) => {
      const sealed = old.seal(secret);
      const changed = Buffer.from(sealed, 'base64url');
      changed[at % changed.length] ^= 1;
      expect([rotated.open(sealed), other.open(rotated.reseal(sealed)!)]).toEqual([secret, secret]);
      expect([other.open(sealed), old.open(changed.toString('base64url')), old.reseal(sealed)]).toEqual([
        undefined,
        undefined,
        undefined,
      ]);
    }),
  );
});

test("no name adds a line, a variable or a user to Samba's settings, or is another's login", () => {
  const keyring = new AesKeyring(['key']);
  const names = fc.oneof(anyText, fc.string({ unit: fc.constantFrom(...'ab "%\n\\@&~;#'), minLength: 1 }));
  fc.assert(
    fc.property(names, fc.boolean(), (accessTo, isLocal) => {
      const uid = uidOf('project', accessTo, 0);
      expect(loginOf(accessTo, uid)).toMatch(/^\w{1,20}~\w{6}$/);
      expect(isUserName(loginOf(accessTo, uid))).toBe(false);
      fc.pre(isUserName(accessTo));
      const user = isLocal ? { account: { uid, sealedKey: keyring.seal('password') } } : {};
      const served = {
        id: 'id',
        name: 'name',
        directory: '/',
        grants: [{ id: '1', accessTo, accessLevel: 'rw' as const, user }],
      };
      const [validUsers] = sambaExportOf(served, { address: '', encrypted: false, keyring }).settings;
      expect(validUsers).toMatch(isLocal ? /^valid users = [\w~]+$/ : /^valid users = ("[^"%\n@&][^"%\n]*") \+\1$/);
    }),
  );
});

test('however ip rules mix their levels, at most 1,024 addresses are listed, and a later rule displaces none', () => {
  const rules = fc.array(fc.tuple(fc.integer({ min: 16, max: 32 }), level), { maxLength: 30 });
  fc.assert(
    fc.property(rules, (pairs) => {
      const all = pairs.map(([prefix, accessLevel], index) => ({
        id: String(index),
        accessTo: `10.${index}.0.0/${prefix}`,
        accessLevel,
      }));
      const grants = withinLimits(all);
      const terms = { address: '', encrypted: false, keyring: new AesKeyring([]) };
      const { cidrs } = sambaExportOf({ id: 'id', name: 'name', directory: '/', grants }, terms).exceptions;
      expect(cidrs.reduce((count, cidr) => count + 2 ** (32 - Number(cidr.split('/')[1])), 0)).toBeLessThanOrEqual(
        1024,
      );
      expect(grants).toEqual(expect.arrayContaining(withinLimits(all.slice(0, -1))));
    }),
  );
});
