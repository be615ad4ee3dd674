import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect, inject, onTestFinished, test } from 'vitest';
import { needing } from '../support/needs.js';
import { CHECKOUT, freePort, launch, Stack } from '../support/stack.js';

const NOBODY = 65_534;

const SOURCES: Record<string, (home: string) => Promise<string>> = {
  async 'a tarball'(home) {
    const { stdout } = await execa('npm', ['pack', '--silent', '--ignore-scripts', '--pack-destination', home], {
      cwd: CHECKOUT,
    });
    return join(home, stdout.split('\n').at(-1)!);
  },
  'a git URL': async () => `git+file://${CHECKOUT}`,
};

async function serving(
  home: string,
  name: string,
  program: string,
  options: object,
  use: (stack: Stack) => Promise<void>,
) {
  const stack = Object.assign(new Stack(), { home: join(home, name) });
  try {
    stack.process = await launch([program, 'up', '--data-dir', stack.dir, '--port', String(await freePort())], {
      cwd: '/',
      ...options,
    });
    await stack.attach();
    await use(stack);
  } finally {
    await stack.destroy();
  }
}

needing('storage')('outside the checkout, shareflow up serves a share', () => {
  test.each(Object.keys(SOURCES))('from %s, to an ordinary user and to root', { timeout: 900_000 }, async (source) => {
    const home = mkdtempSync(join(tmpdir(), 'shareflow-install-'));
    onTestFinished(() => rmSync(home, { recursive: true, force: true }));
    chmodSync(home, 0o755);
    for (const folder of ['app', 'user', 'path']) mkdirSync(join(home, folder));
    await execa(
      'npm',
      ['install', '--no-audit', '--no-fund', '--prefix', join(home, 'app'), await SOURCES[source](home)],
      { cwd: home },
    );
    const program = join(home, 'app/node_modules/.bin/shareflow');
    expect(existsSync(join(home, 'app/node_modules/shareflow/deploy/shareflow-api.service'))).toBe(true);

    // Root's own copies of these may be in folders that only root can enter.
    cpSync(inject('temporal'), join(home, 'path/temporal'));
    cpSync(process.execPath, join(home, 'path/node'));
    chownSync(join(home, 'user'), NOBODY, NOBODY);
    const asUser = { uid: NOBODY, gid: NOBODY, env: { HOME: join(home, 'user'), PATH: `${home}/path:/usr/bin:/bin` } };
    await serving(home, 'user', program, asUser, async ({ admin, process }) => {
      expect(process!.output()).toMatch(/sizes are not enforced.*needs root[^]*no NFS server/);
      const { id, path } = await admin.createOpenShare();
      const file = join(path.split(':')[1], 'file');
      writeFileSync(file, 'plain');
      await expect(admin.createSnapshot(id)).rejects.toThrow('could not keep the owner of /file');
      chownSync(file, NOBODY, NOBODY);
      const copy = await admin.createOpenShare({ snapshot_id: (await admin.createSnapshot(id)).id });
      expect(readFileSync(join(copy.path.split(':')[1], 'file'), 'utf8')).toBe('plain');
    });
    await serving(home, 'root', program, {}, async ({ admin, nfs }) => {
      expect(await nfs.access((await admin.createOpenShare()).path)).toBe('rw');
      expect((await fetch(new URL('/docs/swagger-ui-bundle.js', admin.url))).status).toBe(200);
    });
  });
});
