import fc from 'fast-check';
import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { mountCommands } from '../../console/shares/mount-commands.js';

const hostile = fc.string({ unit: fc.constantFrom(...'a \'"`$\\;&|()<>*!#~{}:é’‘'), minLength: 1 });
const base = { id: '0123456789', size: 1, port: null };
const settings = { seed: 1, numRuns: 60 };

/** The arguments that a real shell gives to `sudo mount`. */
function wordsOf(command: string) {
  const script = `sudo() { [ "$1" = mkdir ] || printf '%s\\0' "$@"; }\n${command}`;
  return execFileSync('bash', ['-c', script], { encoding: 'utf8' }).split('\0').slice(0, -1);
}

test("a share's name and path stay one argument, and one value of the volume", () => {
  fc.assert(
    fc.property(hostile, hostile, (name, path) => {
      const { Linux, Kubernetes } = mountCommands({ ...base, name, location: `[::1]:/${path}` });
      expect(wordsOf(Linux)).toEqual([
        'mount',
        '-t',
        'nfs',
        '-o',
        'vers=4.2',
        `[::1]:/${path}`,
        expect.stringMatching(/^\/mnt\/[a-z0-9-]+$/),
      ]);
      expect(parse(Kubernetes).spec.nfs).toEqual({ server: '[::1]', path: `/${path}` });
    }),
    settings,
  );
});

test("an SMB user's login stays one argument, in PowerShell too", () => {
  fc.assert(
    fc.property(hostile, (login) => {
      const { Linux, Windows } = mountCommands({ ...base, name: 'a', location: '\\\\192.0.2.1\\a', login });
      expect(wordsOf(Linux)).toEqual(['mount', '-t', 'cifs', '-o', `username=${login}`, '//192.0.2.1/a', '/mnt/a']);
      const [, quoted] = /\* '\/user:((?:[^'‘’]|(['‘’])\2)*)'$/.exec(Windows)!;
      expect(quoted.replace(/(['‘’])\1/g, '$1')).toBe(login);
    }),
    settings,
  );
});
