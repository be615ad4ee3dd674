import { renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import type { Route } from '../../api/http/route.js';
import { ROUTES } from '../../api/routes.js';
import { DEFAULT_RULES } from '../../domain/policy/defaults.js';
import { Client } from '../support/client.js';
import { useStack } from '../support/needs.js';
import { BODIES, createVictims, QUERIES, type Victims } from './route-fixtures.js';

const stack = useStack({ flags: ['--driver', 'directory'] });

describe('every route', () => {
  let victims: Victims;
  let owner: Client, reader: Client, stranger: Client;
  beforeAll(async () => {
    owner = await stack.tenant();
    [reader, stranger] = [await stack.tenant('reader', owner.projectId), await stack.tenant()];
    victims = await createVictims(stack, owner);
  });

  const collection = (route: Route) => route.path.split('/')[1].replace(/^os-/, '');

  function attempt(client: Client, route: Route) {
    const path = route.path
      .slice(1)
      .replace(':id', victims.ids[collection(route)])
      .replace(':key', victims.keys[collection(route)])
      .replace(':name', 'a');
    expect(path).not.toContain('undefined');
    const name =
      route.action?.replace(/^os-/, '') ??
      `${route.method} ${route.path.replace('/os-', '/').replace(/.*\/metadata/, '/metadata')}`;
    const body = BODIES[name]?.(victims) ?? (route.action ? null : route.method === 'GET' ? undefined : {});
    return client
      .at(`2.${route.until ?? 99}`)
      .with({ 'X-OpenStack-Manila-API-Experimental': 'true' })
      .call(
        route.method,
        `${path}?all_tenants=1&${QUERIES[route.path]?.(victims) ?? ''}`,
        route.action ? { [route.action]: body } : body,
      );
  }

  test.each(ROUTES.map((route) => [`${route.method} ${route.path} ${route.action ?? ''}`, route] as const))(
    '%s',
    async (_, route) => {
      expect((await attempt(new Client(owner.url, ''), route)).status).toBe(401);

      const rule = DEFAULT_RULES[route.policy];
      const isRead = route.method === 'GET' || /access_list$/.test(route.action ?? '');
      expect(rule.includes('project-reader') && !isRead, 'a reader changes nothing').toBe(false);
      expect((await attempt(reader, route)).status).toBe(rule.includes('project-reader') ? 200 : 403);

      const { status, body, message } = await attempt(stranger, route);
      const isEveryones = /^\/qos-types|\/defaults$/.test(route.path) && rule.includes('project-reader');
      const namesAVictim = route.path.includes(':id') || route.path in QUERIES || !isRead;
      if (!/project-|owner-user/.test(rule) || (collection(route) === 'quota-sets' && !isEveryones))
        expect(status).toBe(403);
      else if (isEveryones || !namesAVictim) expect(status).toBe(200);
      else if (!victims.createsOwn.includes(`${route.method} ${route.path}`))
        expect(message).toMatch(/could not be found|auth key/);
      if (status < 400) for (const id of victims.secrets) expect(JSON.stringify(body)).not.toContain(id);
    },
  );
});

describe('a policy file', () => {
  function install(text: string) {
    writeFileSync(join(stack.home, 'policy.new'), text);
    renameSync(join(stack.home, 'policy.new'), join(stack.home, 'policy.yaml'));
  }

  test('is obeyed as it changes, and a broken one leaves the last good one in force', async () => {
    const owner = await stack.tenant();
    const colleague = await stack.tenant('member', owner.projectId);
    const { id } = await owner.createShare();
    const rename = async (who: Client) => (await who.call('PUT', `shares/${id}`, { share: { name: 'x' } })).status;
    expect(await rename(colleague)).toBe(200);

    install('"share:update": "user_id:%(user_id)s"\n');
    await expect.poll(() => rename(colleague)).toBe(403);
    expect(await rename(owner)).toBe(200);

    install('"share:update": "user_id:%(user_id)s or"\n');
    await expect
      .poll(() => stack.inside('cat', join(stack.dir, 'logs/shareflow.log')))
      .toMatch(/line 1: the rule ..share:update.. is broken/);
    expect(await rename(colleague)).toBe(403);

    await stack.stop();
    await expect(stack.start()).rejects.toThrow('share:update');
    install('');
    await stack.start();
    expect(await rename(colleague)).toBe(200);
  });
});
