import { mkdtempSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, test } from 'vitest';
import { needing, useStack } from '../support/needs.js';
import { openstackClients } from '../support/python.js';

needing('storage', 'python')('the manual', () => {
  const stack = useStack();

  test("the README's tour runs as it is written", async () => {
    const readme = readFileSync(new URL('../../README.md', import.meta.url), 'utf8');
    const [, tour] = /## A tour.*?```sh\n(.*?)```/s.exec(readme)!;
    const cwd = mkdtempSync(join(stack.home, 'tour-'));
    symlinkSync(stack.dir, join(cwd, '.shareflow'));
    writeFileSync(join(cwd, 'README.md'), 'came along');
    const { stdout } = await execa('bash', ['-ec', tour], {
      cwd,
      env: { PATH: `${await openstackClients()}:${process.env.PATH}` },
    });
    expect(stdout).toMatch(/came along$/);
    expect((await stack.admin.get('shares/detail')).shares).toMatchObject([{ task_state: 'migration_success' }]);
  });

  test('config check tries each backend, and knows every option of the sample', async () => {
    expect((await stack.cli(['config', 'check'])).stdout).toMatch(/^london: london has \d+ GiB free\nparis: /);
    const sample = (await stack.cli(['config', 'sample'])).stdout.replace(/^#(?=\w)/gm, '');
    const file = join(stack.home, 'sample.conf');
    writeFileSync(
      file,
      sample.replace('enabled_share_backends =', '$& backend').replace('zfs_zpool_list =', '$& nowhere'),
    );
    const { stdout, exitCode } = await stack.cli(['config', 'check', '--config', file]);
    expect([stdout, exitCode]).toEqual([expect.stringMatching(/^backend does not answer/), 1]);
  });
});
