import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { poolOf } from '../support/client.js';
import { needing, useStack } from '../support/needs.js';
import { kill, SERVERS } from '../support/stack.js';
import { createVictims } from './route-fixtures.js';

/** As JSON text, because JavaScript cannot hold some of them as they are sent. */
const HOSTILE = [
  '"a\\u0000b"',
  '"\\ud800"',
  '1e400',
  '9223372036854775808',
  '-1',
  'null',
  '"constructor"',
  `"'; -- $1 :a %"`,
  '{"__proto__": {"a": 1}}',
  '[[]]',
  `${'['.repeat(5000)}${']'.repeat(5000)}`,
];
const HOSTILE_IN_URLS = [
  '%00',
  '%ED%A0%80',
  '%',
  '9223372036854775808',
  '__proto__',
  "';--%20$1%20:a%25",
  '9'.repeat(5000),
];
const HERE = '\u2603';

/** The least that a schema takes, and then that with HERE at each of its fields in turn. */
function variants(schema: any, name: string, known: Record<string, unknown>): unknown[] {
  if (schema.anyOf)
    return schema.anyOf
      .filter(({ type }) => type !== 'null')
      .slice(0, 1)
      .flatMap((one) => variants(one, name, known));
  if (schema.type !== 'object') {
    const simplest = { integer: 1, boolean: false, array: ['default'], null: null }[schema.type as string];
    return [known[name] ?? schema.enum?.[0] ?? (simplest === undefined ? 'x' : simplest), HERE];
  }
  const fields = Object.entries<any>(schema.properties ?? {}).map(([key, field]) => ({
    key,
    all: variants(field, key, known),
  }));
  const least = Object.fromEntries(
    fields.filter(({ key }) => schema.required?.includes(key)).map(({ key, all }) => [key, all[0]]),
  );
  const free = schema.patternProperties ? [{ a: HERE }] : [];
  return [
    least,
    HERE,
    ...free,
    ...fields.flatMap(({ key, all }) => all.slice(1).map((value) => ({ ...least, [key]: value }))),
  ];
}

describe('every route of the OpenAPI document', () => {
  const stack = useStack({ flags: ['--driver', 'directory'] });

  test('answers a hostile value in any field, filter or part of its path without a 5xx', async () => {
    const admin = stack.admin.with({ 'X-OpenStack-Manila-API-Experimental': 'true' });
    const { ids, keys } = await createVictims(stack, await stack.tenant());
    const known = {
      share_id: ids.shares,
      resource_id: ids.shares,
      share_group_id: ids['share-groups'],
      share_proto: 'NFS',
      host: poolOf('paris'),
    };
    const { paths } = await admin.get(new URL('/openapi.json', admin.url).href);
    const requests: [string, string, string?][] = [];
    for (const [template, methods] of Object.entries<any>(paths)) {
      const [, collection] = template.split('/');
      const fill = (path: string) =>
        path.slice(1).replace('{id}', ids[collection]).replace('{key}', keys[collection]).replace('{name}', 'a');
      for (const [verb, { parameters, requestBody, deprecated }] of Object.entries<any>(methods)) {
        const method = verb.toUpperCase();
        for (const { name, in: place } of parameters.filter((one) => one.in && !deprecated)) {
          const at = (value: string) =>
            place === 'path' ? fill(template.replace(`{${name}}`, () => value)) : `${fill(template)}?${name}=${value}`;
          if (place === 'path' || method === 'GET')
            requests.push(...HOSTILE_IN_URLS.map((value): any => [method, at(value)]));
        }
        const schema = requestBody?.content['application/json'].schema;
        // An action without arguments would be carried out, and take the resource away from the later requests.
        const bodies = (schema?.anyOf ?? [schema ?? []].flat()).flatMap((one) => variants(one, '', known).slice(2));
        for (const text of bodies.map((body) => JSON.stringify(body))) {
          const values = HOSTILE.filter(
            (value) => value !== 'null' || !new RegExp(`^\\{"[\\w-]+":"${HERE}"\\}$`).test(text),
          );
          requests.push(
            ...values.map((value): any => [method, fill(template), text.replace(`"${HERE}"`, () => value)]),
          );
        }
      }
    }
    expect(requests.length).toBeGreaterThan(5000);
    const failures: string[] = [];
    await Promise.all(
      [1, 2, 3].map(async () => {
        for (let request; (request = requests.shift());) {
          const { status } = await admin.call(...(request as [string, string]));
          if (status >= 500) failures.push(request.join(' ').slice(0, 200));
        }
      }),
    );
    expect(failures).toEqual([]);
  });
});

needing('storage')('on ZFS and Ganesha', () => {
  const stack = useStack({ config: '[DEFAULT]\nenabled_share_protocols = NFS,CEPHFS\nosapi_max_limit = 2' });

  test('shell and Ganesha syntax stays text wherever it could reach a command or an export', async () => {
    const { admin } = stack;
    const canary = join(stack.home, 'canary');
    const share = await admin.createOpenShare();
    const named = (await admin.createType({ mount_point_name_support: true })).id;
    const texts = [
      `x'; touch ${canary}; '`,
      `$(touch ${canary})`,
      '-o readonly=on',
      'x"; } EXPORT { Path = /; CLIENT { Clients = *; } #\n',
    ];
    for (const text of texts) {
      const compressed = (await admin.createType({ 'zfsonlinux:compression': text })).id;
      const replies = [
        await admin.try(share.id, 'allow_access', { access_type: 'ip', access_to: `127.0.0.2${text}` }),
        await admin.requestShare({ share_type: named, mount_point_name: text }),
        await admin.requestShare({ share_type: compressed }),
        await admin.call('POST', 'shares/manage', {
          share: { service_host: share.host, protocol: 'NFS', export_path: text },
        }),
        await admin.call('POST', 'snapshots/manage', { snapshot: { share_id: share.id, provider_location: text } }),
      ];
      const outcomes = replies.map(async (reply) =>
        reply.operationId ? (await admin.finish(reply)).state : reply.status,
      );
      expect(await Promise.all(outcomes), text).toEqual([400, 400, 'failed', 'failed', 'failed']);
      await admin.try(share.id, 'allow_access', { access_type: 'cert', access_to: text.slice(0, 64) });

      const { id } = await (await stack.tenant('member', text)).createShare({ name: text, metadata: { [text]: text } });
      expect(
        await stack.zfs('get', '-H', '-o', 'value', 'shareflow:project', (await stack.storageOf(id)).dataset),
      ).toBe(text);
    }
    await stack.settled();
    const exports = join(stack.dir, 'ganesha/exports');
    expect(
      readdirSync(exports).map((name) => readFileSync(join(exports, name), 'utf8').match(/Clients = .*?;/g)),
    ).toEqual([['Clients = 127.0.0.1/32;']]);
    expect([existsSync(canary), await stack.nfs.access(share.path)]).toEqual([false, 'rw']);
  });

  test('a mount point name is the end of the export path, stays through a migration, and is given once', async () => {
    const { admin } = stack;
    const fields = {
      share_type: (await admin.createType({ mount_point_name_support: true })).id,
      mount_point_name: 'docs',
    };
    const share = await admin.createOpenShare(fields);
    expect(share.path).toBe(`127.0.0.1:/shares/${admin.projectId}_docs`);
    await admin.migrate(share.id, poolOf(share.host.includes('london') ? 'paris' : 'london'));
    expect(await stack.nfs.access(share.path)).toBe('rw');
    const again = [await admin.requestShare(fields), await admin.requestShare({ mount_point_name: 'other' })];
    expect(again.map(({ status }) => status)).toEqual([409, 400]);
  });

  test('a backup is not restored to a protocol that no driver serves', async () => {
    const { admin } = stack;
    const { id: backup_id } = await admin.createBackup((await admin.createShare()).id);
    expect(await admin.requestShare({ backup_id, share_proto: 'CEPHFS' })).toMatchObject({
      status: 400,
      message: expect.stringContaining('CEPHFS'),
    });
    expect((await admin.finish(admin.requestShare({ share_proto: 'CEPHFS' }))).error.message).toContain(
      'No valid host',
    );
  });

  test('metadata, rules and pages stop at their limits', async () => {
    const user = await stack.tenant();
    const [{ id }] = await Promise.all([1, 2, 3].map(() => user.createShare()));
    expect((await user.get('shares?limit=100')).shares).toHaveLength(2);
    const pairs = (count: number) => ({
      metadata: Object.fromEntries(Array.from({ length: count }, (_, n) => [n, ''])),
    });
    await user.post(`shares/${id}/metadata`, pairs(256));
    expect((await user.call('POST', `shares/${id}/metadata`, { metadata: { more: '' } })).message).toContain(
      'at most 256',
    );

    const { id: rule } = await user.allow(id, '127.0.0.1');
    await stack.sql(
      `INSERT INTO access_rules SELECT copy.* FROM access_rules, generate_series(1, 998) AS n, jsonb_populate_record(access_rules,
         jsonb_build_object('id', md5(n::text)::uuid, 'access_to', host('10.0.0.0'::inet + n))) AS copy WHERE access_rules.id = $1`,
      [rule],
    );
    expect((await user.allow(id, '127.0.0.2')).state).toBe('active');
    expect((await user.try(id, 'allow_access', { access_type: 'ip', access_to: '127.0.0.3' })).status).toBe(413);
  });

  test('while PostgreSQL is down the API answers 503 and is not ready, and it recovers by itself', async () => {
    const { admin } = stack;
    const health = async (name: string) => (await fetch(new URL(`/${name}`, admin.url))).status;
    // Its supervisor is held still, so that it stays down.
    kill(stack.process!.pid, 'SIGSTOP');
    try {
      kill(await stack.child(SERVERS.postgres), 'SIGQUIT');
      await expect.poll(() => health('readyz')).toBe(503);
      const replies = [await admin.call('GET', 'shares'), await admin.requestShare()];
      expect([...replies.map(({ status }) => status), await health('healthz')]).toEqual([503, 503, 200]);
    } finally {
      kill(stack.process!.pid, 'SIGCONT');
    }
    await expect.poll(() => health('readyz')).toBe(200);
    await stack.eventually(() => admin.createShare());
  });
});
