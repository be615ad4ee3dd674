import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { needing, useStack } from '../support/needs.js';
import { run } from '../support/run.js';
import { createSmbShare, hostOf } from '../support/smb.js';
import { kill, SERVERS } from '../support/stack.js';
import { until } from '../support/until.js';

needing('storage')('who may open an SMB share', () => {
  const stack = useStack({ config: '[DEFAULT]\ndebug = True' });
  const nameOf = (path: string) => path.split('\\')[3];

  test('a user rule admits its user with its key, at its level, and nobody else', async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const { id, path, rule } = await createSmbShare(user);
    expect(path).toMatch(/^\\\\127(\.\d+){3}\\[\w-]{36}$/);
    await smb.write(path, rule, 'Report.txt', 'by alice');
    const reader = await user.allow(id, 'Bob Smith', 'ro', 'user');
    expect(await smb.read(path, reader, 'REPORT.TXT')).toBe('by alice');
    expect(await smb.level(path, reader)).toBe('ro');
    expect(await smb.level(path, { ...rule, access_to: rule.login })).toBe('rw');
    expect(await smb.level(path, { ...rule, access_key: reader.access_key })).toBe('LOGON_FAILURE');
    for (const access_to of ['', 'guest', 'nobody', 'root'])
      expect(await smb.level(path, { access_to, access_key: '' }, '--no-pass')).toMatch(/LOGON_FAILURE|ACCESS_DENIED/);

    await user.succeed(user.ok('PUT', `share-access-rules/${reader.id}`, { update_access: { access_level: 'rw' } }));
    await smb.write(path, reader, 'report.txt', 'by bob');
    expect(await smb.read(path, rule, 'Report.txt')).toBe('by bob');
    expect(
      (await user.try(id, 'allow_access', { access_type: 'user', access_to: rule.access_to.toUpperCase() })).status,
    ).toBe(400);
  });

  test("one project's alice is not another's, and sees only her own shares", async () => {
    const { smb } = stack;
    const [ours, theirs] = [await stack.tenant('member', 'north'), await stack.tenant('member', 'south')];
    const [one, other] = [await createSmbShare(ours, {}, 'alice'), await createSmbShare(theirs, {}, 'alice')];
    const [second, carols] = [await createSmbShare(ours, {}, 'alice'), await createSmbShare(ours, {}, 'carol')];
    expect(second.rule.access_key).toBe(one.rule.access_key);
    expect(await smb.level(one.path, one.rule)).toBe('rw');
    expect(await smb.level(other.path, other.rule)).toBe('rw');
    expect(await smb.level(other.path, one.rule)).toBe('LOGON_FAILURE');
    expect(await smb.level(other.path, { ...one.rule, access_to: one.rule.login })).toBe('ACCESS_DENIED');
    expect(await smb.level(one.path.replace(nameOf(one.path), nameOf(other.path)), one.rule)).toBe('ACCESS_DENIED');
    expect(await smb.level(carols.path, one.rule)).toBe('ACCESS_DENIED');
    expect((await smb.shares(hostOf(one.path), one.rule)).sort()).toEqual(
      [one, second].map(({ path }) => nameOf(path)).sort(),
    );
    expect(await smb.shares(hostOf(other.path), other.rule)).toEqual([nameOf(other.path)]);
  });

  test('ip rules say from where, the narrowest decides, and none admits without a user', async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const { id, path, rule } = await createSmbShare(user);
    const other = await createSmbShare(user, {}, 'dave');
    await user.allow(id, '192.0.2.0/24');
    expect(await smb.level(path, rule)).toBe('ACCESS_DENIED');
    const wide = await user.allow(id, '127.0.0.0/8', 'ro');
    expect(await smb.level(path, rule)).toBe('ro');
    const narrow = await user.allow(id, '127.0.0.0/30', 'rw');
    expect(await smb.level(path, rule)).toBe('rw');
    expect(await smb.level(path, other.rule)).toBe('ACCESS_DENIED');
    expect((await user.allow(id, '10.0.0.0/8', 'rw')).state).toBe('error');
    await user.deny(id, wide.id);
    await user.allow(id, '127.0.0.1', 'ro');
    expect(await smb.level(path, rule)).toBe('ro');
    await user.deny(id, rule.id);
    expect(narrow.access_key).toBeNull();
    expect(await smb.level(path, other.rule)).toBe('ACCESS_DENIED');
  });

  test('a deny ends the connections that it concerns, and no others', async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const { id, path, rule } = await createSmbShare(user);
    await using alice = await smb.connect(path, rule);
    const bobs = await user.allow(id, 'bobby', 'rw', 'user');
    await using bob = await smb.connect(path, bobs);
    const here = await user.allow(id, '127.0.0.1');
    await user.allow(id, '192.0.2.1');
    await user.deny(id, bobs.id);
    expect([await alice.works(), await bob.works()]).toEqual([true, false]);
    expect((await user.allow(id, 'bobby', 'rw', 'user')).access_key).not.toBe(bobs.access_key);
    expect(await smb.level(path, bobs)).toBe('LOGON_FAILURE');
    await user.deny(id, here.id);
    expect(await alice.works()).toBe(false);
  });

  test("after a transfer the former project's passwords open nothing of it", async () => {
    const { smb } = stack;
    for (const clear_access_rules of [false, true]) {
      const [giver, taker] = [await stack.tenant(), await stack.tenant()];
      const [{ id, path, rule }, kept] = [await createSmbShare(giver), await createSmbShare(giver)];
      await smb.write(path, rule, 'file', 'old');
      await using open = await smb.connect(path, rule);
      const { transfer } = await giver.post('share-transfers', { transfer: { share_id: id } });
      await taker.post(`share-transfers/${transfer.id}/accept`, {
        accept: { auth_key: transfer.auth_key, clear_access_rules },
      });
      const [now, [left]] = [await taker.exportPath(id), await taker.rules(id)];
      const own = left ?? (await taker.allow(id, 'alice', 'rw', 'user'));
      expect(await open.works()).toBe(false);
      const former = { ...rule, access_to: rule.login };
      for (const where of [path, now]) expect(await smb.level(where, former)).toBe('ACCESS_DENIED');
      expect(await smb.level(kept.path, former)).toBe('rw');
      await smb.write(now, { ...own, access_to: own.login }, 'file', 'new');
    }
  });

  test('a password is hidden by a lock on any rule that has it, and from other projects', async () => {
    const owner = await stack.tenant();
    const [colleague, stranger] = [await stack.tenant('member', owner.projectId), await stack.tenant()];
    const { id } = await owner.createShare({ share_proto: 'CIFS' });
    await owner.succeed(
      owner.act(id, 'allow_access', { access_type: 'user', access_to: 'alice', lock_visibility: true }),
    );
    expect((await owner.rules(id))[0].access_key).toMatch(/^\w{24}$/);
    expect((await colleague.rules(id))[0]).toMatchObject({
      access_to: '******',
      access_key: '******',
      login: '******',
    });
    const own = await colleague.createShare({ share_proto: 'CIFS' });
    const { body } = await colleague.act(own.id, 'allow_access', { access_type: 'user', access_to: 'alice' });
    expect([body.access, ...(await colleague.rules(own.id))].map((rule) => rule.access_key)).toEqual([
      '******',
      '******',
    ]);

    const open = await createSmbShare(stack.admin, { is_public: true });
    for (const reply of [
      await stranger.call('GET', `share-access-rules?share_id=${open.id}`),
      await stranger.call('GET', `share-access-rules/${open.rule.id}`),
      await stranger.at('2.44').try(open.id, 'access_list'),
    ])
      expect(reply.status).toBeGreaterThanOrEqual(403);
  });

  test('no password is in the clear in the database, a log or a workflow history', async () => {
    const user = await stack.tenant();
    const { rule } = await createSmbShare(user);
    const password = 'the-domain-admins-password';
    const { security_service } = await user.post('security-services', { security_service: { type: 'ldap', password } });
    expect(security_service.password).toBe(password);
    await stack.labelled();
    const files = readdirSync(stack.dir, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && /\/(logs|temporal|samba)(\/|$)/.test(entry.parentPath))
      .map((entry) => join(entry.parentPath, entry.name));
    const tables = await stack.sql(`SELECT query_to_xml('SELECT * FROM ' || tablename, true, false, '')::text AS text
      FROM pg_tables WHERE schemaname = 'public'`);
    const texts = [...files.map((file) => readFileSync(file, 'latin1')), ...tables.map(({ text }) => text)];
    expect(texts.filter((text) => text.includes(rule.id)).length).toBeGreaterThan(1);
    expect(texts.filter((text) => text.includes(rule.access_key) || text.includes(password))).toHaveLength(0);
  });

  test("users' text stays text", async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const text = 'x\n[evil]\npath = /\nguest ok = yes\n%U `id`';
    const { id, path, rule } = await createSmbShare(user, { name: text, description: text }, "O'Hara $(id) #1");
    expect(await smb.level(path, rule)).toBe('rw');
    expect(await smb.level(path, await user.allow(id, 'Zoë Ü', 'rw', 'user'))).toBe('rw');
    for (const access_to of ['@users', '&net', 'a%Ub', 'line\nbreak', rule.login, ' edge'])
      expect((await user.try(id, 'allow_access', { access_type: 'user', access_to })).status, access_to).toBe(400);
    expect((await user.allow(id, 'some-name', 'rw', 'cert')).state).toBe('error');
    expect(await smb.shares(hostOf(path), rule)).toEqual([nameOf(path)]);
  });

  test('it takes SMB 2.1 or later, signs, and encrypts if its type says so', async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const plain = await createSmbShare(user);
    const upTo = (protocol: string) => [`--max-protocol=${protocol}`, '--option=client min protocol=NT1'];
    expect(await smb.level(plain.path, plain.rule, ...upTo('SMB2_10'))).toBe('rw');
    for (const old of ['NT1', 'SMB2_02'])
      expect(await smb.level(plain.path, plain.rule, ...upTo(old))).not.toMatch(/^r[wo]$/);

    const type = await stack.admin.createType({ 'smb:encrypt': 'True' });
    const secret = await createSmbShare(user, { share_type: type.id });
    expect(await smb.level(secret.path, secret.rule, ...upTo('SMB2_10'))).toBe('ACCESS_DENIED');
    await using encrypted = await smb.connect(secret.path, secret.rule);
    await using signed = await smb.connect(plain.path, plain.rule);
    expect([await encrypted.works(), await signed.works()]).toEqual([true, true]);
    const init = readFileSync(join(stack.dir, 'samba/init'), 'utf8').trim();
    const status = JSON.parse(await run('nsenter', `--target=${init}`, '--mount', '--pid', 'smbstatus', '--json'));
    const connection = ({ path }) => Object.values<any>(status.tcons).find(({ service }) => service === nameOf(path));
    expect(connection(secret).encryption.degree).toBe('full');
    expect(connection(plain).signing.degree).toBe('full');
    await expect(stack.admin.createType({ 'smb:encrypt': 'perhaps' })).rejects.toThrow(/400/);
  });

  test('a link leads anywhere in the share, and never out of it', async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const { id, path, rule } = await createSmbShare(user, {}, 'Administrator');
    await stack.inShare(id, 'echo in >file; ln -s file inner; ln -s /etc/passwd outer; ln -s .. up; ln -s /etc etc');
    expect(await smb.read(path, rule, 'inner')).toBe('in\n');
    for (const command of ['get outer /dev/null', 'get etc/passwd /dev/null', 'ls up/*', 'mkdir up/new'])
      expect(await smb.attempt(smb.run(path, rule, command)), command).not.toBe('ok');
  });

  test('Samba is started again if it is killed, and an export that was lost comes back', async () => {
    const [user, { smb }] = [await stack.tenant(), stack];
    const { path, rule } = await createSmbShare(user);
    const before = await stack.child(SERVERS.samba);
    kill(before, 'SIGKILL');
    await until(async () => (await stack.child(SERVERS.samba)) !== before && (await smb.level(path, rule)) === 'rw');

    await run('rm', ...['exports.json', 'etc/shares.conf'].map((name) => join(stack.dir, 'samba', name)));
    expect(await stack.doctor()).toMatch(/the export of share \S+ is missing/);
    await stack.cli(['doctor', '--repair']);
    expect(await smb.level(path, { ...rule, access_to: rule.login })).toBe('rw');
  });
});
