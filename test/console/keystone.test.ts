import { afterAll, expect, test } from 'vitest';
import { Keystone } from '../support/keystone.js';
import { needing } from '../support/needs.js';
import { PASSWORD, Stack } from '../support/stack.js';
import { useVisitors } from './visitor.js';

needing('python')('the console behind Keystone', () => {
  const keystone = new Keystone();
  const stack = new Stack({ flags: ['--driver', 'directory'], config: () => keystone.section });
  afterAll(() => Promise.all([stack.destroy(), keystone.destroy()]));
  const { arrive } = useVisitors(stack);

  test('a person has the role of the project that they switch to', async () => {
    await keystone.create(3600);
    await keystone.start();
    await stack.start();
    const identity = await keystone.admin();
    const { user } = await identity.post('users', { user: { name: 'pat', password: PASSWORD } });
    for (const [name, roleName] of Object.entries({ alpha: 'member', beta: 'reader' })) {
      const { project } = await identity.post('projects', { project: { name, domain_id: 'default' } });
      const [role] = (await identity.get(`roles?name=${roleName}`)).roles;
      await identity.ok('PUT', `projects/${project.id}/users/${user.id}/roles/${role.id}`);
    }

    const { page, logIn, act, see, fill, button } = await arrive();
    await logIn('pat', 'a guess');
    await see('Check the user name');
    await logIn('pat', PASSWORD);
    await act('New share', { Name: 'ours' });
    await see('sudo mount');
    expect((await (await stack.logIn('pat', PASSWORD, 'alpha')).get('shares')).shares).toMatchObject([
      { name: 'ours' },
    ]);
    await fill({ Project: 'beta' }, page);
    await see('Members of this project can make one.');

    await button('Log out').click();
    await keystone.stop();
    await logIn('pat', PASSWORD);
    await see('The identity service is not available');
  });
});
