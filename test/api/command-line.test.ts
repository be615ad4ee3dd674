import { execa } from 'execa';
import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { type Client, otherPool } from '../support/client.js';
import { needing, useSharedStack } from '../support/needs.js';
import { PASSWORD, SHAREFLOW } from '../support/stack.js';

const stack = useSharedStack();

const shareflow = (args: string[], env: Record<string, string>, cwd = stack.home) =>
  execa(SHAREFLOW, args, { env, cwd, reject: false });
const loginOf = ({ userId, projectId }: Client) => ({
  OS_AUTH_URL: stack.description.identity,
  OS_USERNAME: userId,
  OS_PASSWORD: PASSWORD,
  OS_PROJECT_ID: projectId,
});

describe('the commands that use the API', () => {
  test('log in as clouds.yaml and secure.yaml say, and never show a line of a broken one', async () => {
    const member = await stack.tenant();
    await member.createShare({ name: 'mine' });
    const folder = mkdtempSync(join(stack.home, 'clouds-'));
    const auth = { auth_url: stack.description.identity, username: member.userId, project_id: member.projectId };
    writeFileSync(join(folder, 'clouds.yaml'), stringify({ clouds: { work: { auth } } }));
    writeFileSync(join(folder, 'secure.yaml'), stringify({ clouds: { work: { auth: { password: PASSWORD } } } }));
    const overview = (cloud: string) => shareflow(['overview', '--json', '--os-cloud', cloud], {}, folder);
    expect(JSON.parse((await overview('work')).stdout)).toMatchObject([{ name: 'mine' }]);
    expect((await overview('constructor')).stderr).toMatch(/^shareflow: No clouds.yaml has the cloud constructor\./);
    writeFileSync(join(folder, 'secure.yaml'), `clouds:\n  password: ${PASSWORD}: [`);
    expect(await overview('work')).toMatchObject({
      exitCode: 1,
      stderr: 'shareflow: secure.yaml is not YAML, at line 2.',
    });
  });

  test("keep a name's control characters from the terminal, and refuse a name that is not unique", async () => {
    const [member, name] = [await stack.tenant(), 'a\x1b[2Jb'];
    await Promise.all([member.createShare({ name }), member.createShare({ name })]);
    expect((await shareflow(['overview'], loginOf(member))).stdout).toContain('│ a\\x1b[2Jb │');
    expect((await shareflow(['schedule', 'list', name], loginOf(member))).stderr).toContain('More than one share');
  });

  test('take a schedule through its life', async () => {
    const member = await stack.tenant();
    const share = await member.createShare();
    const schedule = (...args: string[]) => shareflow(['schedule', ...args], loginOf(member));
    const json = async (...args: string[]) => JSON.parse((await schedule(...args, '--json')).stdout);
    expect((await schedule('create', share.id, 'snapshot', '--cron', '@daily', '--keep', 'yearly=1')).stderr).toContain(
      'daily=7',
    );
    const { id } = await json('create', share.id, 'snapshot', '--cron', '@daily', '--keep', 'last=2');
    expect(await json('set', id, '--pause')).toMatchObject({ enabled: false, next_run_at: null, keep: { last: 2 } });
    expect(await json('set', id, '--resume', '--cron', '@weekly')).toMatchObject({ enabled: true, cron: '@weekly' });
    expect((await schedule('run', id, '--wait')).stderr).toMatch(/\[#+\] 100% succeeded$/);
    expect((await json('show', id)).last_run.result).toBe('succeeded');
    await schedule('delete', id);
    expect(await json('list')).toEqual([]);
  });
});

needing('storage')('shareflow job', () => {
  test('cancels one migration and completes another', async () => {
    const { admin } = stack;
    const env = { OS_CLOUD: 'shareflow', OS_CLIENT_CONFIG_FILE: join(stack.dir, 'clouds.yaml') };
    const job = (...args: string[]) => shareflow(['job', ...args], env);
    const share = await admin.createShare();
    const { operationId: first } = await admin.migrateFirstPhase(share.id, otherPool(share));
    expect(JSON.parse((await job('list', '--share', share.id, '--json')).stdout)).toMatchObject([{ id: first }]);
    expect((await job('cancel', first)).exitCode).toBe(0);
    expect(await job('wait', first)).toMatchObject({ exitCode: 1, stderr: expect.stringMatching(/cancelled/) });
    const { operationId: second } = await admin.migrateFirstPhase(share.id, otherPool(share));
    expect((await job('complete', second, '--no-wait')).stdout).toBe(second);
    expect((await job('wait', second)).exitCode).toBe(0);
    expect((await admin.share(share.id)).host).toBe(otherPool(share));
  });
});
