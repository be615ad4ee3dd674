// The pages build on each other, so the tests run in order.
import { execa } from 'execa';
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { poolOf } from '../support/client.js';
import { commandsIn } from '../support/manual.js';
import { needing, useStack } from '../support/needs.js';
import { openstackClients } from '../support/python.js';
import { PASSWORD, SHAREFLOW } from '../support/stack.js';

needing('storage', 'python')('the manual, as it is written', () => {
  const stack = useStack();
  const share = async (name: string) => (await stack.admin.get(`shares/detail?name=${name}`)).shares[0];

  async function run(blocks: string[]) {
    const script = [...commandsIn('first-share', 'Log in'), ...blocks].join('\n');
    const env = { PATH: `${await openstackClients()}:${process.env.PATH}`, PASSWORD };
    return (await execa('bash', ['-ec', script], { cwd: stack.home, env })).stdout;
  }

  test('Your first share', async () => {
    symlinkSync(stack.dir, join(stack.home, '.shareflow'));
    symlinkSync(dirname(SHAREFLOW), join(stack.home, 'bin'));
    writeFileSync(join(stack.home, 'README.md'), 'came along');
    expect(await run(commandsIn('first-share'))).toMatch(
      /README\.md\n.*docs .*unprotected.*create share .*100% succeeded/s,
    );
    expect((await (await stack.logIn('pat', PASSWORD, 'team')).get('shares')).shares).toEqual([]);
  });

  test('Protect data', async () => {
    expect(await run(commandsIn('backups'))).toMatch(/Europe\/Paris.*result +│ intact.*\nNone\.$/s);
    expect((await stack.admin.get('schedules')).schedules).toHaveLength(3);
  });

  test('Get a file back', async () => {
    const { id } = await share('docs');
    await stack.inShare(id, 'rm README.md');
    await run(commandsIn('files', 'One file'));
    expect(readFileSync(join(stack.home, 'monday.md'), 'utf8')).toBe('came along');
    expect(await stack.inShare(id, 'cat README.md recovered/README.md')).toBe('came alongcame along');
    await run(commandsIn('files').slice(1));
    for (const name of ['docs', 'docs-monday'])
      expect(await stack.inShare((await share(name)).id, 'ls')).toBe('README.md');
  });

  test('Move data', async () => {
    // The two pools leave no third place for a replica.
    const mail = await share('mail');
    const passive = (await stack.admin.replicas(mail.id)).find((one) => one.replica_state !== 'active');
    await stack.admin.remove(`share-replicas/${passive.id}`);
    await stack.admin.remove(`shares/${mail.id}`);
    await stack.admin.createShare({ name: 'stayer', scheduler_hints: { only_host: poolOf('london') } });
    expect(await run(commandsIn('migration'))).toMatch(/stayer .*migrate .*│ moved .*fullness_after/s);
    const docs = await share('docs');
    expect([docs, await share('stayer')]).toMatchObject(
      Array(2).fill({ host: poolOf('paris'), task_state: 'migration_success' }),
    );
    expect(await stack.nfs.read(await stack.admin.exportPath(docs.id), 'README.md')).toBe('came along');
  });
});
