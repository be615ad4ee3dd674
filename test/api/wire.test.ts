import { randomUUID } from 'node:crypto';
import { beforeAll, describe, expect, test } from 'vitest';
import { Client } from '../support/client.js';
import { useSharedStack } from '../support/needs.js';
import { PASSWORD } from '../support/stack.js';

const stack = useSharedStack();
let user: Client;
let share: any;
beforeAll(async () => {
  user = await stack.tenant();
  share = await user.createShare({ name: 'one' });
});

describe('versions', () => {
  test('are discovered without a token', async () => {
    const anyone = new Client(user.url, '', '', '', {});
    const [root, v2] = [await anyone.call('GET', new URL('/', user.url).href), await anyone.call('GET', '')];
    expect([root.status, v2.status]).toEqual([300, 200]);
    expect(v2.body.versions).toMatchObject([{ status: 'CURRENT', min_version: '2.0', version: '2.99' }]);
  });

  test.each([
    ['2.100', 406],
    ['3.0', 406],
    ['2', 400],
    ['2.07', 400],
  ])('%s gives %i', async (version, status) =>
    expect((await user.at(version).call('GET', 'shares')).status).toBe(status),
  );

  test('shape views and routes', async () => {
    const old = user.at('2.0');
    expect(await old.share(share.id)).toMatchObject({ share_type: 'default', export_locations: [expect.any(String)] });
    expect(await user.share(share.id)).not.toHaveProperty('export_locations');
    expect((await old.try(share.id, 'os-access_list')).status).toBe(200);
    expect((await old.try(share.id, 'access_list')).status).toBe(404);
    expect((await user.try(share.id, 'dance')).body).toEqual({
      badRequest: { code: 400, message: 'There is no such action: dance' },
    });
  });

  test('an experimental route needs its header', async () => {
    const admin = stack.admin.at('2.95');
    expect((await admin.try(share.id, 'migration_cancel')).status).toBe(404);
    expect(
      (await admin.with({ 'X-OpenStack-Manila-API-Experimental': 'True' }).try(share.id, 'migration_cancel')).status,
    ).toBe(400);
  });
});

test('a response has its request id, its version, and timestamps without a zone', async () => {
  const { headers, body } = await user.ok('GET', `${user.projectId}/shares/${share.id}`);
  expect(headers.get('X-OpenStack-Request-Id')).toMatch(/^req-[0-9a-f-]{36}$/);
  expect(headers.get('X-OpenStack-Manila-API-Version')).toBe('2.99');
  expect(body.share.created_at).toMatch(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}$/);
  expect((await user.call('GET', `${stack.admin.projectId}/shares`)).status).toBe(400);
});

describe('validation', () => {
  const nested = (depth: number): object => (depth === 0 ? {} : { a: nested(depth - 1) });

  test.each([
    [{ name: 'x'.repeat(256) }, /^Invalid input for field\/attribute name\. Value: x+\. 'x+' is too long/],
    [{ size: 0 }, /size\. Value: 0/],
    [{ size: 1.5 }, /integer/],
    [{ size: 1e30 }, /size/],
    [{ sise: 1 }, /sise\. It is not a known field/],
    [{ share_proto: 'CEPHFS' }, /not enabled/],
    [{ name: 'a\0b' }, /NUL/],
    [{ name: '\ud800' }, /Unicode/],
    [{ metadata: { '': 'x' } }, /1 to 255/],
    [{ metadata: nested(30) }, /nested/],
    [{ metadata: JSON.parse('{"__proto__": "x"}') }, /__proto__/],
    [{ encryption_key_ref: 'hunter2' }, /^(?!.*hunter2).*encrypts/],
  ])('refuses a share with %j', async (fields, message) => {
    expect(await user.requestShare(fields)).toMatchObject({ status: 400, message: expect.stringMatching(message) });
  });

  test('takes what real clients send for options that were not given', async () => {
    const blanks = {
      snapshot_id: null,
      description: null,
      metadata: {},
      share_network_id: '',
      share_type: null,
      is_public: 'False',
      scheduler_hints: {},
    };
    expect(await user.at('2.7').createShare({ ...blanks, size: '2', name: '🙂'.repeat(255) })).toMatchObject({
      size: 2,
      is_public: false,
    });
  });

  test.each([
    ['{"share": ', 400],
    ['[]', 400],
    [JSON.stringify({ share: { description: 'x'.repeat(115_000) } }), 413],
  ])('refuses a broken or oversized body (%#)', async (body, status) =>
    expect((await user.call('POST', 'shares', body)).status).toBe(status),
  );

  test.each([
    'limit=-1',
    'offset=x',
    'sort_key=constructor',
    'sort_dir=up',
    'metadata=[',
    'name=%00',
    'is_public=maybe',
  ])('refuses ?%s', async (query) => {
    expect((await user.call('GET', `shares?${query}`)).status).toBe(400);
  });

  test('echoes no secret', async () => {
    const path = `share-transfers/${share.id}/accept`;
    for (const accept of [{ auth_key: 'hunter2'.repeat(50) }, { auth_key: 'a', auht_key: 'hunter2' }, 'hunter2']) {
      expect(await user.call('POST', path, { accept })).toMatchObject({
        status: 400,
        message: expect.not.stringContaining('hunter2'),
      });
    }
  });
});

test('metadata is merged, replaced and deleted, and a key can be set again', async () => {
  const path = `shares/${share.id}/metadata`;
  await user.post(path, { metadata: { a: '1', "$1'; --": '$2' } });
  await user.ok('DELETE', `${path}/a`);
  expect(await user.post(path, { metadata: { a: '2' } })).toEqual({ metadata: { a: '2', "$1'; --": '$2' } });
  await user.ok('PUT', path, { metadata: { b: '3' } });
  expect(await user.get(path)).toEqual({ metadata: { b: '3' } });
  expect((await user.call('GET', `${path}/constructor`)).status).toBe(404);
  expect((await user.call('POST', path, { metadata: { __affinity_same_host: 'x' } })).status).toBe(403);
});

describe('lists', () => {
  let lister: Client;
  const names = async (query: string) =>
    (await lister.get(`shares?sort_key=name&sort_dir=asc&${query}`)).shares.map(({ name }) => name);
  beforeAll(async () => {
    lister = await stack.tenant();
    const share_type = (await stack.admin.createType({ 'vendor:tier': "o'k" })).id;
    await lister.createShare({ name: '100%', description: 'Été' });
    await lister.createShare({ name: 'a_b', metadata: { team: 'x' } });
    await lister.createShare({ name: 'aXb', share_type });
    await lister.createShare({ name: 'a\\b' });
  });

  test.each([
    ['name~=%25', ['100%']],
    ['name~=_', ['a_b']],
    ['name~=%5C', ['a\\b']],
    ['name~=AX', ['aXb']],
    ['description~=%C3%A9T%C3%89', ['100%']],
    ['name=a', []],
    ["metadata={'team': 'x'}", ['a_b']],
    ['extra_specs={"vendor:tier": "o\'k"}', ['aXb']],
    ['offset=3', ['a_b']],
    ['share_type_id=nonsense', []],
    ['all_tenants=1&name~=o', []],
  ])('?%s', async (query, expected) => expect(await names(query)).toEqual(expected));

  test('count all matches, and link to a next page that keeps the filters', async () => {
    const seen = [];
    for (let next = 'shares/detail?limit=1&with_count=true&name~=a'; next;) {
      const page = await lister.get(next);
      expect(page.count).toBe(3);
      seen.push(...page.shares.map(({ name }) => name));
      next = page.shares_links?.[0].href;
    }
    expect(seen).toEqual(['a\\b', 'aXb', 'a_b']);
  });

  test.each(['', '&sort_dir=asc'])(
    'link to the rest, though the rows so far are deleted meanwhile%s',
    async (order) => {
      const user = await stack.tenant();
      const ids = [];
      for (let n = 0; n < 5; n++) ids.push((await user.createNetwork()).id);
      await stack.sql(`UPDATE share_networks SET created_at = '2020-02-02 02:02:02.020202Z' WHERE id = ANY($1)`, [
        ids.slice(1),
      ]);
      const [all, seen] = [(await user.get(`share-networks?limit=9${order}`)).share_networks, []];
      for (let next = `share-networks?limit=2${order}`; next;) {
        const page = await user.get(next);
        seen.push(...page.share_networks);
        for (const { id } of page.share_networks) await user.ok('DELETE', `share-networks/${id}`);
        next = page.share_networks_links?.[0].href;
      }
      expect([seen, seen.length]).toEqual([all, 5]);
    },
  );

  test('link by offset for a client that pages so, or sorts otherwise', async () => {
    for (const query of ['offset=0', 'sort_key=name'])
      expect((await lister.get(`shares?limit=1&${query}`)).shares_links[0].href).toContain('offset=1');
  });

  test.each([
    'x@2020-01-01T00:00:00.000000',
    `${randomUUID()}@2020-13-01T00:00:00.000000`,
    `${randomUUID()}@0000-01-01T00:00:00.000000`,
  ])('refuse a made-up marker (%#)', async (marker) =>
    expect((await lister.call('GET', `shares?marker=${marker}`)).status).toBe(400),
  );

  test('link on through operations, whose ids are text', async () => {
    const [{ operations }, first] = [await lister.get('operations'), await lister.get('operations?limit=1')];
    expect((await lister.get(first.operations_links[0].href)).operations).toEqual([operations[1]]);
  });

  test('go on from a marker', async () => {
    const { shares } = await lister.get('shares');
    expect((await lister.get(`shares?marker=${shares[1].id}`)).shares).toEqual(shares.slice(2));
  });

  test('link to where a proxy says that they are', async () => {
    const proxied = lister.with({ 'X-Forwarded-Proto': 'https', 'X-Forwarded-Host': 'shares.example' });
    expect((await proxied.get('shares?limit=1')).shares_links[0].href).toMatch(
      /^https:\/\/shares.example\/v2\/shares\?limit=1&marker=/,
    );
  });

  test('show an administrator every project, when asked', async () => {
    expect((await stack.admin.get('shares')).shares).toEqual([]);
    expect((await stack.admin.get(`shares?all_tenants=1&project_id=${lister.projectId}`)).shares).toHaveLength(4);
  });
});

describe('sharing between projects', () => {
  test('a public share can be read by all, and changed only by its own', async () => {
    expect((await user.requestShare({ is_public: true })).status).toBe(403);
    const { id } = await stack.admin.createShare({ is_public: true });
    expect((await user.get('shares?is_public=true')).shares).toContainEqual(expect.objectContaining({ id }));
    expect(await user.exportPath(id)).toContain(':/');
    expect((await user.call('DELETE', `shares/${id}`)).status).toBe(403);
    await stack.admin.remove(`shares/${id}`);
  });

  test('a private type exists only for the projects on its list', async () => {
    const { id } = await stack.admin.createType({ 'vendor:secret': 'x' }, { 'share_type_access:is_public': false });
    expect((await user.requestShare({ share_type: id })).status).toBe(404);
    await stack.admin.post(`types/${id}/action`, { addProjectAccess: { project: user.projectId } });
    expect((await user.get(`types/${id}`)).share_type.extra_specs).not.toHaveProperty('vendor:secret');
    await user.createShare({ share_type: id });
    expect((await stack.admin.call('DELETE', `types/${id}`)).status).toBe(400);
  });
});

describe('the built-in identity', () => {
  test('is managed from the command line', async () => {
    await stack.cli(['project', 'create', 'team']);
    await stack.cli(
      ['user', 'create', 'pat', '--project', 'team', '--role', 'reader', '--password-stdin'],
      `${PASSWORD}\n`,
    );
    const pat = await stack.logIn('pat', PASSWORD, 'team');
    expect((await pat.requestShare()).status).toBe(403);
    await stack.cli(['user', 'grant', 'pat', '--project', 'team', '--role', 'member']);
    await pat.createShare();
    expect((await stack.cli(['user', 'list'])).all).toMatch(/pat {2}member of team/);
    expect((await stack.cli(['project', 'delete', 'team'])).all).toMatch(/still has 1 shares/);
    expect(JSON.stringify(await stack.sql('SELECT * FROM users, tokens'))).not.toMatch(
      new RegExp(`${PASSWORD}|${pat.token}`),
    );
    await stack.cli(['user', 'set-password', 'pat']);
    expect((await pat.call('GET', 'shares')).status).toBe(401);
  });

  test('trusts no token that it did not issue, or that has expired', async () => {
    const forged = await new Client(user.url, 'admin:admin').call('GET', 'shares');
    expect([forged.status, forged.headers.get('WWW-Authenticate')]).toEqual([
      401,
      `Keystone uri="${stack.description.identity}"`,
    ]);
    const brief = await stack.tenant();
    await stack.sql('UPDATE tokens SET expires_at = now() WHERE user_id = $1', [brief.userId]);
    expect((await brief.call('GET', 'shares')).status).toBe(401);
  });

  test('throttles wrong passwords, however many come at once', async () => {
    const { userId, projectId } = await stack.tenant();
    const guesses = await Promise.allSettled(Array.from({ length: 15 }, () => stack.logIn(userId, 'wrong', projectId)));
    expect(guesses.filter((guess: any) => guess.reason.message.includes(' 401 '))).toHaveLength(10);
    await expect(stack.logIn(userId, PASSWORD, projectId)).rejects.toThrow('429');
  });

  test("shows a member no other project's name", async () => {
    const identity = user.with({}, stack.description.identity);
    expect((await identity.get('projects')).projects).toMatchObject([{ id: user.projectId }]);
    expect((await identity.call('GET', `users/${stack.admin.userId}`)).status).toBe(404);
  });
});
