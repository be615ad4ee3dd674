import { describe, expect, test } from 'vitest';
import { Client } from '../support/client.js';
import { useSharedStack } from '../support/needs.js';
import { PASSWORD } from '../support/stack.js';

describe('the built-in identity service', () => {
  const stack = useSharedStack();
  const identityOf = ({ token }: { token: string }) => new Client(stack.description.identity, token);
  const status = async (client: Client, path = 'shares') => (await client.call('GET', path)).status;

  async function logIn(identity: object, scope?: unknown) {
    const auth = { identity: { methods: Object.keys(identity), ...identity }, scope };
    const { status, body, headers } = await identityOf({ token: '' }).call('POST', 'auth/tokens', { auth });
    return {
      status,
      token: body.token,
      client: new Client(stack.description.api, headers.get('X-Subject-Token') ?? ''),
    };
  }

  async function credentialOf(user: Client, fields: object = {}) {
    const body = { application_credential: { name: crypto.randomUUID(), ...fields } };
    const made = (await identityOf(user).post(`users/${user.userId}/application_credentials`, body))
      .application_credential;
    return { ...made, ...(await logIn({ application_credential: { id: made.id, secret: made.secret } })) };
  }

  test('gives an unscoped token, lists its projects, trades it for one of them, and ends it', async () => {
    const [user, other, foreign] = [await stack.tenant(), await stack.tenant(), await stack.tenant()];
    await stack.sql(`INSERT INTO memberships VALUES ($1, $2, 'reader')`, [user.userId, other.projectId]);
    const unscoped = await logIn({ password: { user: { id: user.userId, password: PASSWORD } } }, 'unscoped');
    expect([unscoped.token.project, await status(unscoped.client)]).toEqual([undefined, 401]);
    for (const path of ['auth/projects', `users/${user.userId}/projects`]) {
      const { projects } = await identityOf(unscoped.client).get(path);
      expect(projects.map(({ id }) => id)).toEqual([user.projectId, other.projectId].sort());
    }
    expect(await status(identityOf(unscoped.client), `users/${other.userId}/projects`)).toBe(403);
    expect((await identityOf(unscoped.client).get('projects')).projects).toEqual([]);

    const trade = (scope: object) => logIn({ token: { id: unscoped.client.token } }, scope);
    const scoped = await trade({ project: { id: other.projectId } });
    expect(scoped.token).toMatchObject({ roles: [{ name: 'reader' }], expires_at: unscoped.token.expires_at });
    expect(await status(scoped.client)).toBe(200);
    for (const scope of [
      { project: { id: foreign.projectId } },
      { system: { all: true } },
      { domain: { id: 'default' } },
    ])
      expect((await trade(scope)).status).toBe(401);

    const about = (caller: Client) => identityOf(caller).with({ 'X-Subject-Token': scoped.client.token });
    expect((await about(foreign).call('DELETE', 'auth/tokens')).status).toBe(404);
    expect((await about(user).get('auth/tokens')).token.project.id).toBe(other.projectId);
    await about(scoped.client).ok('DELETE', 'auth/tokens');
    expect(await status(scoped.client)).toBe(401);
  });

  test("an application credential has at most its user's roles, cannot multiply, and ends with its tokens", async () => {
    const user = await stack.tenant();
    const path = `users/${user.userId}/application_credentials`;
    const [full, reading] = [await credentialOf(user), await credentialOf(user, { roles: [{ name: 'reader' }] })];
    expect((await full.client.createShare()).project_id).toBe(user.projectId);
    expect([await status(reading.client), (await reading.client.requestShare()).status]).toEqual([200, 403]);
    await expect(credentialOf(user, { roles: [{ name: 'admin' }] })).rejects.toThrow(/400/);
    await expect(credentialOf(user, { name: full.name })).rejects.toThrow(/409/);
    await expect(credentialOf(user, { expires_at: '2020-01-01T00:00:00' })).rejects.toThrow(/400/);
    expect(JSON.stringify(await identityOf(user).get(path))).not.toContain(full.secret);
    expect(await status(identityOf(await stack.tenant()), path)).toBe(403);

    expect((await identityOf(full.client).call('POST', path, { application_credential: { name: 'x' } })).status).toBe(
      403,
    );
    expect((await logIn({ token: { id: reading.client.token } }, { project: { id: user.projectId } })).status).toBe(
      401,
    );
    const byName = (secret: string) =>
      logIn({ application_credential: { name: full.name, user: { id: user.userId }, secret } });
    expect([(await byName(full.secret)).status, (await byName('wrong')).status]).toEqual([201, 401]);

    await stack.sql(`UPDATE memberships SET role = 'reader' WHERE user_id = $1`, [user.userId]);
    expect((await full.client.requestShare()).status).toBe(403);
    await identityOf(user).ok('DELETE', `${path}/${full.id}`);
    expect([await status(full.client), (await byName(full.secret)).status]).toEqual([401, 401]);
  });

  test('its access rules allow only what they name', async () => {
    const access_rules = [{ service: 'sharev2', method: 'GET', path: '/v2/shares/*' }];
    const { client } = await credentialOf(await stack.tenant(), { access_rules });
    const statuses = [status(client, 'shares/detail?limit=1'), status(client), status(identityOf(client), 'projects')];
    expect([...(await Promise.all(statuses)), (await client.requestShare()).status]).toEqual([200, 401, 401, 401]);
  });

  test("a lock that a service sets for a user is not the user's to lift", async () => {
    const [user, nova, stranger] = [await stack.tenant(), await stack.tenant('service'), await stack.tenant()];
    const by = (service: { token: string }) => user.with({ 'X-Service-Token': service.token });
    const { id: resource_id } = await user.createShare();
    const { resource_lock } = await by(nova).post('resource-locks', { resource_lock: { resource_id } });
    expect(resource_lock).toMatchObject({ lock_context: 'service', user_id: user.userId });
    const lift = async (client: Client) => (await client.call('DELETE', `resource-locks/${resource_lock.id}`)).status;
    expect([
      await lift(user),
      await lift(by(stranger)),
      await lift(by({ token: 'wrong' })),
      await lift(by(nova)),
    ]).toEqual([403, 403, 401, 204]);
  });
});
