import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { ROUTES } from '../../api/routes.js';
import { groupBy } from '../../domain/values.js';
import { createVictims } from '../api/route-fixtures.js';
import { needing, useStack } from '../support/needs.js';
import { schemathesis } from '../support/python.js';

/** OpenAPI cannot say that, of the actions on one path, some answer 202 with a body and some without. */
const MIXED_PATHS = [...groupBy(ROUTES, ({ method, path, status = 200 }) => `${method} ${path} ${status}`).values()]
  .filter((routes) => routes.some(({ returns }) => returns) && routes.some(({ returns }) => !returns))
  .map(([{ path }]) => path);

needing('python')('schemathesis', () => {
  const stack = useStack({ flags: ['--driver', 'directory'] });

  test('finds no server error, and no response that the OpenAPI document lacks', { timeout: 1_200_000 }, async () => {
    const { admin } = stack;
    const { ids, keys } = await createVictims(stack, await stack.tenant());
    // Made-up ids would all end in a 404. These are deleted last.
    const real = Object.entries(ids).map(
      ([collection, id]) =>
        `[[operations]]\ninclude-path-regex = "^/(os-)?${collection}/"\nparameters = { "path.id" = "${id}", "path.key" = "${keys[collection] ?? id}" }`,
    );
    writeFileSync(join(stack.home, 'schemathesis.toml'), real.join('\n'));
    const headers = { 'X-Auth-Token': admin.token, 'X-OpenStack-Manila-API-Experimental': 'true', ...admin.headers };
    const run = async (selection: string[], checks: string) =>
      execa(
        join(await schemathesis(), 'schemathesis'),
        [
          ...[
            'run',
            new URL('/openapi.json', admin.url).href,
            ...selection,
            '--seed=1',
            '--request-timeout=20',
            '--no-color',
          ],
          ...[
            '--phases=fuzzing',
            `--max-examples=${process.env.EXAMPLES ?? 25}`,
            '--suppress-health-check=all',
            '--warnings=off',
          ],
          `--checks=not_a_server_error,status_code_conformance${checks}`,
          ...Object.entries(headers).map(([name, value]) => `--header=${name}: ${value}`),
        ],
        { cwd: stack.home, reject: false, all: true },
      );
    const mixed = `^(${MIXED_PATHS.join('|').replaceAll(':id', '.id.')})$`;
    const runs: [string[], string][] = [
      [['--exclude-method=DELETE', `--exclude-path-regex=${mixed}`], ',response_schema_conformance'],
      [[`--include-path-regex=${mixed}`], ''],
      [['--include-method=DELETE'], ',response_schema_conformance'],
    ];
    for (const [selection, checks] of runs) {
      const { exitCode, all } = await run(selection, checks);
      expect(exitCode, all).toBe(0);
      console.log(/Test cases:\n.*/.exec(all)?.[0]);
    }
    // It has reset statuses at random.
    await stack.cli(['doctor', '--repair']);
  });
});
