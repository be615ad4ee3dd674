import { execa } from 'execa';
import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { Client } from '../support/client.js';
import { needing, useSharedStack } from '../support/needs.js';
import { SHAREFLOW } from '../support/stack.js';

const DEEP = `/deep/${`${'d'.repeat(200)}/`.repeat(22)}leaf`;
const FILL = String.raw`mkdir docs many; echo first >docs/a; echo first >docs/b; echo latin >"$(printf 'caf\351 100%%')"
echo '<script>' >page.html; ln -s /etc outside; ln -s /etc/passwd link; mkfifo pipe; touch many/1 many/2 many/3 empty
chown 7:8 docs/a; chmod 640 docs/a; touch -d 2001-02-03T04:05:06Z docs/a
mkdir -p "$PWD${DEEP.slice(0, -5)}"; find deep -type d -empty -execdir sh -c 'echo deep >"$0/leaf"' {} \;`;

needing('storage')('single files', () => {
  const stack = useSharedStack();

  describe.each(['zfs', 'restic', 'snapshot'])('of a %s source', (kind) => {
    const big = randomBytes(9 << 20);
    let user: Client, share: any, source: string;
    const at = (route: string, path: string) => `${source}/${route}?${new URLSearchParams({ path })}`;
    const download = (path: string) =>
      fetch(`${user.url}/${at('files/content', path)}`, { headers: { ...user.headers, 'X-Auth-Token': user.token } });
    const restore = (restore_files: object) => user.finish(user.ok('POST', `${source}/action`, { restore_files }));

    beforeAll(async () => {
      user = await stack.tenant();
      share = await user.createOpenShare();
      await stack.inShare(share.id, FILL);
      await stack.nfs.write(share.path, 'big', big);
      source =
        kind === 'snapshot'
          ? `snapshots/${(await user.createSnapshot(share.id)).id}`
          : `share-backups/${(await user.createBackup(share.id, kind)).id}`;
    });

    test('are listed, page by page', async () => {
      const { files } = await user.get(`${source}/files`);
      expect(files.map(({ name, type }) => `${name} ${type}`).join()).toBe(
        'big file,caf%E9 100%25 file,deep directory,docs directory,empty file,link symlink,many directory,outside symlink,page.html file,pipe fifo',
      );
      expect((await user.get(at('files', 'docs/a'))).files).toEqual([
        {
          name: 'a',
          path: '/docs/a',
          type: 'file',
          size: 6,
          mode: '0640',
          uid: 7,
          gid: 8,
          modified_at: '2001-02-03T04:05:06.000000',
          link_target: null,
        },
      ]);
      const first = await user.get(`${at('files', '/many')}&limit=2`);
      const pages = [first, await user.get(first.files_links[0].href)];
      expect(pages.map((page) => [page.files.map(({ name }) => name), 'files_links' in page])).toEqual([
        [['1', '2'], true],
        [['3'], false],
      ]);
    });

    test('are read by several at once, each of whom closes what the others may have open', async () => {
      const reader = async () => {
        for (let round = 0; round < 3; round++) expect(await (await download(DEEP)).text()).toBe('deep\n');
      };
      await Promise.all([reader(), reader(), reader()]);
    });

    test('are downloaded, and never as a page', async () => {
      expect(Buffer.from(await (await download('/big')).arrayBuffer()).equals(big)).toBe(true);
      const texts = await Promise.all(
        ['/caf%E9 100%25', DEEP, '/empty'].map(async (path) => (await download(path)).text()),
      );
      expect(texts).toEqual(['latin\n', 'deep\n', '']);
      expect(Object.fromEntries((await download('/page.html')).headers)).toMatchObject({
        'content-type': 'application/octet-stream',
        'content-disposition': 'attachment; filename=page.html',
        'x-content-type-options': 'nosniff',
      });
    });

    test('never lead outside', async () => {
      const refused = {
        '/outside/passwd': 400,
        '/link': 400,
        '/pipe': 400,
        '/docs': 400,
        '/../x': 400,
        '/%2e%2e': 400,
        '/a%2Fb': 400,
        '/none': 404,
      };
      for (const [path, status] of Object.entries(refused))
        expect((await user.call('GET', at('files/content', path))).status, path).toBe(status);
      const outside = join(stack.home, `outside-${kind}`);
      mkdirSync(outside);
      await stack.inShare(share.id, `ln -s ${outside} trap`);
      expect((await restore({ paths: ['docs/a'], into: 'trap' })).error.message).toBe(
        'The share has /trap, and it is not a folder.',
      );
      expect((await restore({ paths: ['outside/passwd'], into: 'safe' })).error.message).toContain('/outside');
      expect((await restore({ paths: ['docs/none'] })).error.message).toBe('There is no /docs/none.');
      expect(readdirSync(outside)).toEqual([]);
    });

    test('are listed by a client that changed and listed their folder in the same second', async () => {
      const [client, folder] = [stack.nfs.mount(share.path, 3), `${share.path}/many`];
      await client(`share.call('unlink', '/many/2')`);
      const restoring = restore({ paths: ['many/2'] });
      do {
        await client(`share.put('many/x', b''), share.call('unlink', '/many/x')`);
        await stack.nfs.list(folder);
      } while ((await stack.inShare(share.id, 'ls many')) === '1\n3');
      client.end();
      expect((await restoring).state).toBe('succeeded');
      expect(await stack.nfs.list(folder)).toEqual(['1', '2', '3']);
    });

    test('are restored under a client that goes on writing, and sees them', async () => {
      await stack.inShare(share.id, 'echo second | tee docs/a >docs/b; rm -r many');
      const client = stack.nfs.mount(share.path, 3);
      expect(await stack.nfs.read(share.path, 'docs/a')).toBe('second\n');
      let [isDone, writes] = [false, 0];
      const restoring = restore({ paths: ['/docs/a', 'many'] }).finally(() => (isDone = true));
      while (!isDone) await client(`share.put('written-${writes++}', b'x')`).then(() => user.share(share.id));
      client.end();
      expect((await restoring).state).toBe('succeeded');
      expect([await stack.nfs.read(share.path, 'docs/a'), await stack.nfs.read(share.path, 'docs/b')]).toEqual([
        'first\n',
        'second\n',
      ]);
      expect(await stack.nfs.list(share.path)).toContain('many');
      expect(await stack.inShare(share.id, 'ls -A | grep -c "^written\\|shareflow"; ls many')).toBe(
        `${writes}\n1\n2\n3`,
      );
    });
  });

  test('have commands', async () => {
    const { id } = await stack.admin.createShare();
    await stack.inShare(id, 'mkdir d; echo kept >d/file');
    const backup = await stack.admin.createBackup(id);
    const files = (...args: string[]) =>
      execa('sh', ['-c', '. data/openrc; exec "$@"', 'sh', SHAREFLOW, 'files', ...args, '--backup', backup.id], {
        cwd: stack.home,
        reject: false,
      });
    expect((await files('list', 'd')).stdout).toMatch(/^file +0644 +0:0 +5 .* \/d\/file$/);
    await files('download', '/d/file');
    expect(readFileSync(join(stack.home, 'file'), 'utf8')).toBe('kept\n');
    expect((await files('restore', '/d/file', '--into', 'back')).exitCode).toBe(0);
    expect(await stack.inShare(id, 'cat back/d/file')).toBe('kept');
    expect(await files('restore', '/none')).toMatchObject({
      exitCode: 1,
      stderr: expect.stringMatching(/^shareflow: There is no \/none\.$/m),
    });
  });
});
