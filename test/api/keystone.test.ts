import { afterAll, expect, test } from 'vitest';
import { Client } from '../support/client.js';
import { Keystone } from '../support/keystone.js';
import { needing } from '../support/needs.js';
import { PASSWORD, Stack } from '../support/stack.js';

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

  test('while Keystone is down, a cached token works and any other gets a 503', async () => {
    // These tokens must outlast the outage, however slow the machine.
    await keystone.stop();
    await keystone.start(1, { OS_TOKEN__EXPIRATION: '3600' });
    const [known, unknown] = [await stack.logIn('pat', PASSWORD, 'team'), await stack.logIn('pat', PASSWORD, 'team')];
    await status(known);
    await keystone.stop();
    expect([await status(known), await status(unknown)]).toEqual([200, 503]);
    await keystone.start();
    expect(await status(await stack.logIn('pat', PASSWORD, 'team'))).toBe(200);
  });
});
