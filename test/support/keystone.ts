import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { execa } from 'execa';
import { Client } from './client.js';
import { keystoneServer } from './python.js';
import { freePort, PASSWORD } from './stack.js';
import { until } from './until.js';

/** A real Keystone on loopback, whose administrator is `admin` in the project `admin`. */
export class Keystone {
  url = '';
  private home = '';
  private server?: ReturnType<typeof execa>;

  /** `more` is added to its configuration. It must name a database for anything but one light user. */
  async create(tokenSeconds: number, more = '') {
    this.home = mkdtempSync(join(tmpdir(), 'shareflow-keystone-'));
    this.url = `http://127.0.0.1:${await freePort()}/v3`;
    const keys = ['fernet_tokens', 'fernet_receipts', 'credential'].map(
      (section) => `[${section}]\nkey_repository = ${this.home}/keys`,
    );
    const database = more.includes('[database]') ? '' : `[database]\nconnection = sqlite:///${this.home}/keystone.db`;
    writeFileSync(
      this.file,
      [database, '[identity]\npassword_hash_rounds = 4', `[token]\nexpiration = ${tokenSeconds}`, ...keys, more].join(
        '\n',
      ),
    );
    // Keystone parses the command line itself, so gunicorn's options are hidden from it.
    writeFileSync(
      join(this.home, 'app.py'),
      'import sys; del sys.argv[1:]\nfrom keystone.wsgi.api import application\n',
    );
    const manage = async (...args: string[]) =>
      execa(join(await keystoneServer(), 'keystone-manage'), ['--config-file', this.file, ...args]);
    const { uid, gid } = userInfo();
    await Promise.all([
      manage('db_sync'),
      manage('fernet_setup', '--keystone-user', String(uid), '--keystone-group', String(gid)),
    ]);
    const urls = ['public', 'internal', 'admin'].flatMap((face) => [`--bootstrap-${face}-url`, this.url]);
    await manage('bootstrap', '--bootstrap-password', PASSWORD, '--bootstrap-region-id', 'RegionOne', ...urls);
  }

  private get file() {
    return join(this.home, 'keystone.conf');
  }

  get section() {
    return `[keystone_authtoken]\nauth_url = ${this.url}\nusername = admin\npassword = ${PASSWORD}\nproject_name = admin\n`;
  }

  async start(workers = 1, env: Record<string, string> = {}) {
    const args = ['-w', String(workers), '-b', new URL(this.url).host, '--pythonpath', this.home, 'app:application'];
    this.server = execa(join(await keystoneServer(), 'gunicorn'), args, {
      env: { OS_KEYSTONE_CONFIG_FILES: this.file, ...env },
      reject: false,
      stdio: 'ignore',
    });
    await until(async () => (await fetch(this.url)).ok);
  }

  admin() {
    return Client.logIn(this.url, this.url, 'admin', PASSWORD, 'admin');
  }

  /** A new member of a new project, as a client of the share service at `url`. */
  async member(url: string) {
    const [admin, name] = [await this.admin(), crypto.randomUUID()];
    const { project } = await admin.post('projects', { project: { name, domain_id: 'default' } });
    const { user } = await admin.post('users', { user: { name, password: PASSWORD } });
    const [role] = (await admin.get('roles?name=member')).roles;
    await admin.ok('PUT', `projects/${project.id}/users/${user.id}/roles/${role.id}`);
    return Client.logIn(this.url, url, name, PASSWORD, name);
  }

  /** Makes `url` the catalog's one share service. */
  async pointAt(url: string) {
    const [admin, type] = [await this.admin(), 'shared-file-system'];
    for (const { id } of (await admin.get(`services?type=${type}`)).services)
      await admin.ok('DELETE', `services/${id}`);
    const { service } = await admin.post('services', { service: { type, name: 'manila' } });
    for (const face of ['public', 'internal', 'admin'])
      await admin.post('endpoints', {
        endpoint: { service_id: service.id, interface: face, region_id: 'RegionOne', url },
      });
  }

  async stop() {
    this.server?.kill();
    await this.server;
  }

  async destroy() {
    await this.stop();
    if (this.home) rmSync(this.home, { recursive: true, force: true });
  }
}
