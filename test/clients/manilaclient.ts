// The functional tests of python-manilaclient, which run `openstack share` as an administrator and as a member.
import { execa } from 'execa';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Keystone } from '../support/keystone.js';
import { manilaclientSuite } from '../support/python.js';
import { PASSWORD } from '../support/stack.js';
import { until } from '../support/until.js';
import { MANILACLIENT_FAILURES } from './expected-failures.js';
import { behindKeystone } from './site.js';
import { type Suite, verdictsIn } from './suite.js';

const TESTS = 'manilaclient.tests.functional.osc.';
const OPENSTACK = new URL('quick-openstack.py', import.meta.url).pathname;

/** The tests expect their member and their administrator in one project. */
async function configuration(keystone: Keystone, folder: string) {
  const admin = await keystone.admin();
  const { user } = await admin.post('users', { user: { name: 'member', password: PASSWORD } });
  const [role] = (await admin.get('roles?name=member')).roles;
  await admin.ok('PUT', `projects/${admin.projectId}/users/${user.id}/roles/${role.id}`);
  const login = (prefix: string, name: string) =>
    Object.entries({
      auth_url: keystone.url,
      username: name,
      password: PASSWORD,
      tenant_name: 'admin',
      user_domain_name: 'Default',
      project_domain_name: 'Default',
    }).map(([key, value]) => `${prefix}${key} = ${value}`);
  const general = [`manila_exec_dir = ${folder}`, 'build_interval = 1'];
  return ['[DEFAULT]', ...general, ...login('', user.name), ...login('admin_', 'admin')].join('\n');
}

export const manilaclient: Suite = {
  size: 109,
  expectedFailures: MANILACLIENT_FAILURES,
  async run(folder, only = '') {
    const [bin, log] = [await manilaclientSuite(), join(folder, 'results.log')];
    const { stdout: site } = await execa(join(bin, 'python'), ['-c', 'import site; print(site.getsitepackages()[0])']);
    writeFileSync(
      join(folder, '.stestr.conf'),
      `[DEFAULT]\ntest_path=${site}/${TESTS.replaceAll('.', '/')}\ntop_dir=${site}\n`,
    );
    // The caller's own OS_CLOUD or clouds.yaml would lead to a real cloud.
    const env = { HOME: folder, OS_MANILACLIENT_CONFIG_DIR: folder, PATH: `${bin}:${process.env.PATH}` };
    const options = { cwd: folder, extendEnv: false, env, reject: false };
    const doctor = await behindKeystone({ mount_snapshot_support: true }, async ({ keystone }) => {
      writeFileSync(join(folder, 'manilaclient.conf'), await configuration(keystone, folder));
      writeFileSync(join(folder, 'openstack'), `#!/bin/sh\nexec python -IS '${OPENSTACK}' "$@"\n`, { mode: 0o755 });
      const server = execa('python', ['-I', OPENSTACK, '--serve'], {
        ...options,
        stdio: ['ignore', 'ignore', 'inherit'],
      });
      try {
        await until(() => existsSync(join(folder, 'openstack.socket')));
        await execa('stestr', ['run', '--concurrency', '3', `^${TESTS}.*(${only})`], {
          ...options,
          stdout: { file: log },
          stderr: 'inherit',
        });
      } finally {
        server.kill();
      }
    });
    const line = /^\{\d+\} (?<name>.*?) +(?:\[[\d.]+s\] )?\.\.\. (?<verdict>\w+)/gm;
    return {
      ...verdictsIn(readFileSync(log, 'utf8').replaceAll(TESTS, ''), line, ['ok', 'FAILED', 'SKIPPED']),
      doctor,
    };
  },
};
