import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import { execa } from 'execa';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { Client } from '../support/client.js';
import { Keystone } from '../support/keystone.js';
import { needing } from '../support/needs.js';
import { freePort, PASSWORD, SHAREFLOW, Stack } from '../support/stack.js';

needing('python')('behind Keystone', () => {
  const keystone = new Keystone();
  const stack = new Stack({ flags: ['--driver', 'directory'], config: () => keystone.section });
  afterAll(() => Promise.all([stack.destroy(), keystone.destroy()]));
  const status = async (client: Client) => (await client.call('GET', 'shares')).status;

  test("a token has its project and its roles, and the built-in service's door is shut", async () => {
    await keystone.create(8);
    await keystone.start();
    await stack.start();
    const identity = await keystone.admin();
    const { project } = await identity.post('projects', { project: { name: 'team', domain_id: 'default' } });
    const { user } = await identity.post('users', { user: { name: 'pat', password: PASSWORD } });
    const [role] = (await identity.get('roles?name=member')).roles;
    await identity.ok('PUT', `projects/${project.id}/users/${user.id}/roles/${role.id}`);
    const pat = await stack.logIn('pat', PASSWORD, 'team');
    expect(await pat.createShare()).toMatchObject({ project_id: project.id, user_id: user.id });
    expect((await pat.call('GET', 'scheduler-stats/pools')).status).toBe(403);
    expect((await pat.call('GET', new URL('/identity/v3', pat.url).href)).status).toBe(404);
  });

  test('an invalid token is a 401 that points at Keystone', async () => {
    const reply = await new Client(stack.description.api, 'gAAAAnonsense').call('GET', 'shares');
    expect([reply.status, reply.headers.get('WWW-Authenticate')]).toEqual([401, `Keystone uri="${keystone.url}"`]);
  });

  test('a cached token ends when it expires, and the service token has been renewed by then', async () => {
    const pat = await stack.logIn('pat', PASSWORD, 'team');
    expect(await status(pat)).toBe(200);
    await expect.poll(() => status(pat), { interval: 250 }).toBe(401);
    expect(await status(await stack.logIn('pat', PASSWORD, 'team'))).toBe(200);
  });

  test("a service's token lets its user's expired one through, and nobody else's does", async () => {
    const identity = await keystone.admin();
    const [{ users }, { projects }, { roles }] = await Promise.all(
      ['users?name=admin', 'projects?name=admin', 'roles?name=service'].map((path) => identity.get(path)),
    );
    await identity.ok('PUT', `projects/${projects[0].id}/users/${users[0].id}/roles/${roles[0].id}`);
    const pat = await stack.logIn('pat', PASSWORD, 'team');
    await expect.poll(() => status(pat), { interval: 250 }).toBe(401);
    const by = ({ token }: Client) => status(pat.with({ 'X-Service-Token': token }));
    expect([
      await by(await keystone.admin()),
      await by(await stack.logIn('pat', PASSWORD, 'team')),
      await status(pat),
    ]).toEqual([200, 401, 401]);
  });

  async function credentialOf(name: string, project: string, fields: object = {}) {
    const identity = await Client.logIn(keystone.url, keystone.url, name, PASSWORD, project);
    const body = { application_credential: { name: crypto.randomUUID(), ...fields } };
    return (await identity.post(`users/${identity.userId}/application_credentials`, body)).application_credential;
  }

  test("an application credential's access rules are enforced", async () => {
    const access_rules = [{ service: 'shared-file-system', method: 'GET', path: '/v2/shares' }];
    const { id, secret } = await credentialOf('pat', 'team', { access_rules });
    const auth = { identity: { methods: ['application_credential'], application_credential: { id, secret } } };
    const { headers } = await new Client(keystone.url, '').ok('POST', 'auth/tokens', { auth });
    const limited = new Client(stack.description.api, headers.get('X-Subject-Token')!);
    expect([await status(limited), (await limited.requestShare()).status]).toEqual([200, 401]);
  });

  test('config check logs in: behind a private authority, with a client certificate, a credential or the catalog', async () => {
    const [cert, key] = ['cert.pem', 'key.pem'].map((name) => join(stack.home, name));
    const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'];
    await execa('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', cert, ...subject]);
    const tls = { cert: readFileSync(cert), key: readFileSync(key), ca: readFileSync(cert), requestCert: true };
    const proxy = createServer(tls, (socket) =>
      pipeline(socket, connect(Number(new URL(keystone.url).port), '127.0.0.1'), socket, () => undefined),
    );
    const port = await freePort();
    await once(proxy.listen(port, '127.0.0.1'), 'listening');
    onTestFinished(() => void proxy.close());
    async function check(lines: string) {
      const file = join(stack.home, `${crypto.randomUUID()}.conf`);
      writeFileSync(file, `${keystone.section}${lines}`);
      const { all, failed } = await execa(SHAREFLOW, ['config', 'check', '--config', file], {
        all: true,
        reject: false,
      });
      return failed ? all : 'passes';
    }
    const secure = `auth_url = https://127.0.0.1:${port}/v3\ncertfile = cert.pem\nkeyfile = key.pem\n`;
    const { id, secret } = await credentialOf('admin', 'admin');
    for (const [lines, outcome] of [
      [secure, /Keystone cannot be used: self.signed certificate/],
      [`${secure}cafile = cert.pem`, /^passes$/],
      [`${secure}insecure = true`, /^passes$/],
      ['password = wrong', /answered 401/],
      [
        `auth_type = v3applicationcredential\npassword =\napplication_credential_id = ${id}\napplication_credential_secret = ${secret}`,
        /^passes$/,
      ],
      ['interface = internal\nregion_name = RegionOne', /^passes$/],
      ['region_name = Elsewhere', /no identity endpoint/],
    ] as const)
      expect(await check(lines), lines).toMatch(outcome);
  });

  test('while Keystone is down, a cached token works and any other gets a 503', async () => {
    // These tokens must outlast the outage, however slow the machine.
    await keystone.stop();
    await keystone.start(1, { OS_TOKEN__EXPIRATION: '3600' });
    const [known, unknown] = [await stack.logIn('pat', PASSWORD, 'team'), await stack.logIn('pat', PASSWORD, 'team')];
    await status(known);
    await keystone.stop();
    expect([await status(known), await status(unknown)]).toEqual([200, 503]);
    // python-manilaclient takes this header only with a 413.
    expect((await unknown.call('GET', 'shares')).headers.get('Retry-After')).toBeFalsy();
    await keystone.start();
    expect(await status(await stack.logIn('pat', PASSWORD, 'team'))).toBe(200);
  });
});
