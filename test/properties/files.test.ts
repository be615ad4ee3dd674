import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { Invalid } from '../../domain/errors.js';
import { bytesOf, formatPath, parsePath } from '../../domain/files.js';
import { surplus } from '../../domain/retention.js';
import { kindOf, TroubleWatch } from '../../drivers/backup/restic/errors.js';
import { parseOwnProperties, propertiesFor } from '../../drivers/zfs/properties.js';

const SEEDED = { seed: 1, numRuns: 1000 };
const names = fc
  .oneof(
    fc.uint8Array({ minLength: 1, maxLength: 20 }).map((bytes) => Buffer.from(bytes).toString('latin1')),
    fc.string({ unit: 'binary', minLength: 1 }).map(bytesOf),
    fc.stringMatching(/^[%2eF.]{1,6}$/),
  )
  .filter((name) => !/[/\0]|^\.\.?$/.test(name));

describe('a path', () => {
  test('of any bytes is text that JSON, PostgreSQL and a terminal can take, and comes back as it was', () =>
    fc.assert(
      fc.property(fc.array(names, { maxLength: 4 }), (path) => {
        expect(formatPath(path)).not.toMatch(/[\p{Cc}\p{Cs}]/u);
        expect(parsePath(formatPath(path))).toEqual(path);
      }),
      SEEDED,
    ));

  test('in any spelling is refused, or stays below the top folder', () =>
    fc.assert(
      fc.property(fc.stringMatching(/^(\/|\.|%2e|%2F|%00|%|a){0,8}$/), (text) => {
        try {
          for (const name of parsePath(text)) expect(name).not.toMatch(/^\.{0,2}$|[/\0]/);
        } catch (error) {
          expect(error).toBeInstanceOf(Invalid);
        }
      }),
      SEEDED,
    ));
});

test("restic's errors are not told by the names of files", () => {
  expect(kindOf('ignoring error for /Access Denied/connection refused: ciphertext verification failed')).toBe(
    'damaged',
  );
  expect(kindOf('ignoring error for /ciphertext verification failed: open /x/y: too many open files')).toBeUndefined();
});

describe('an upload that restic tries again', () => {
  const FULL = 'We encountered an internal error, please try again.: cause(no space left on device)';
  const HUNG_UP = 'Put "http://store/data": write tcp 10.0.0.1:60230->10.0.0.2:9000: write: broken pipe';

  /** Each try with the file, the pause after it, and the error. */
  function watching(...tries: [string, string, string][]) {
    const watch = new TroubleWatch();
    const givesUp = tries.map(([file, pause, error]) =>
      watch.givesUpAt(`Save(<data/${file}>) returned error, retrying after ${pause}: client.PutObject: ${error}`),
    );
    return { givesUp, kind: watch.trouble && kindOf(watch.trouble) };
  }

  test('is given time while the pauses are short', () =>
    expect(watching(['a1', '552.3ms', FULL], ['a1', '1.9s', FULL])).toEqual({ givesUp: [false, false] }));

  test('found the store full, though its last try was hung up on', () =>
    expect(watching(['a1', '1.3s', FULL], ['a1', '2.1s', HUNG_UP], ['b2', '3.6s', HUNG_UP])).toEqual({
      givesUp: [false, true, false],
      kind: 'full',
    }));

  test('found the store away, though it had been full for an earlier one', () =>
    expect(watching(['a1', '552.3ms', FULL], ['b2', '1.2s', HUNG_UP], ['b2', '2.9s', HUNG_UP]).kind).toBe('away'));
});

test('a dataset takes along its own properties, and the inherited ones that decide what its files mean', () => {
  const own = parseOwnProperties(
    [
      'local\tcompression\tzstd',
      'local\trecordsize\t1048576',
      'inherited from tank\tacltype\tposix',
      'inherited from tank\tatime\toff',
      'local\trefquota\t5',
      'local\tshareflow:instance\tx',
      '-\tcasesensitivity\tsensitive',
      'local\torg:note\ta\tb',
    ].join('\n'),
  );
  expect(own).toEqual({ compression: 'zstd', recordsize: '1048576', acltype: 'posix', 'org:note': 'a\tb' });
  expect(propertiesFor('zfs-fuse', own)).toEqual({ compression: 'on', recordsize: '131072', 'org:note': 'a\tb' });
});

test('a schedule counts its days in its own time zone', () => {
  const items = ['2026-01-01T22:30Z', '2026-01-01T23:30Z'].map((time) => ({ createdAt: new Date(time) }));
  const keep = { last: 0, hourly: 0, daily: 2, weekly: 0, monthly: 0 };
  expect([surplus(items, keep, 'UTC'), surplus(items, keep, 'Europe/Paris')]).toEqual([[items[0]], []]);
});
