import { beforeAll, describe, expect, test } from 'vitest';
import type { Client } from '../support/client.js';
import { needing, useSharedStack } from '../support/needs.js';

needing('storage')('what real clients ask of lists', () => {
  const stack = useSharedStack();

  test('display_name and display_description filter as name and description do', async () => {
    const user = await stack.tenant();
    for (const name of ['one', 'other']) {
      const labels = { name, description: `about ${name}` };
      const { id: share_id } = await user.createShare(labels);
      await user.createSnapshot(share_id, labels);
      await user.succeed(user.ok('POST', 'share-backups', { share_backup: { share_id, ...labels } }));
    }
    for (const list of ['shares', 'snapshots', 'share-backups']) {
      for (const filter of ['display_name=one', 'display_description=about+one', 'display_name~=ne']) {
        const rows = (await user.get(`${list}/detail?${filter}`))[list.replace('-', '_')];
        expect(
          rows.map(({ name }) => name),
          `${list}?${filter}`,
        ).toEqual(['one']);
      }
    }
    expect((await user.get('shares?offset=9223372036854775807')).shares).toEqual([]);
    expect((await user.call('GET', 'shares?offset=-1')).status).toBe(400);
  });

  test("a type's access list has both of its paths in every microversion", async () => {
    const { id } = await stack.admin.createType({}, { 'share_type_access:is_public': false });
    for (const version of ['2.0', '2.99'])
      for (const path of ['share_type_access', 'os-share-type-access'])
        expect(await stack.admin.at(version).get(`types/${id}/${path}`)).toEqual({ share_type_access: [] });
  });
});

needing('storage')('no filter is ignored', () => {
  const stack = useSharedStack();
  const made: Record<string, any> = {};
  let user: Client;

  /** `{alpha}` is a resource's id, and `{alpha.host}` one of its fields. */
  const fill = (path: string) =>
    path.replace(/\{(\w+)(?:\.(\w+))?\}/g, (_, name, field = 'id') => encodeURIComponent(made[name][field]));

  /** Of the rows that come back, the names of those that were made here. */
  async function found(client: Client, path: string) {
    const rows = Object.values<any>(await client.get(fill(path))).find(Array.isArray)!;
    return rows.flatMap(({ id }) => Object.keys(made).find((name) => made[name].id === id) ?? []);
  }

  async function make(name: string, collection: string, key: string, fields: object) {
    const reply = await user.ok('POST', collection, { [key]: fields });
    if (reply.operationId && key !== 'transfer') await user.succeed(reply);
    made[name] = (await user.get(`${collection}/${reply.body[key].id}`))[key];
  }

  beforeAll(async () => {
    const { admin } = stack;
    user = await stack.tenant();
    const type = await admin.createType({
      replication_type: 'readable',
      mount_point_name_support: true,
      'provisioning:mount_point_prefix': 'at_',
    });
    const share = (name: string, fields: object = {}) =>
      make(name, 'shares', 'share', { share_proto: 'NFS', size: 1, name, ...fields });
    await share('alpha', { share_type: type.id, mount_point_name: user.projectId });
    await share('bravo');
    await share('binned');
    await user.act(made.binned.id, 'soft_delete');
    made.binnedCopy = (await admin.get(fill('shares/{binned}/instances'))).share_instances[0];
    await make('used', 'snapshots', 'snapshot', { share_id: made.bravo.id });
    await make('unused', 'snapshots', 'snapshot', { share_id: made.bravo.id });
    await make('backup', 'share-backups', 'share_backup', { share_id: made.bravo.id });
    await share('child', { snapshot_id: made.used.id });
    await share('restored', { backup_id: made.backup.id });
    await make('offer', 'share-transfers', 'transfer', { share_id: made.restored.id, name: 'offer' });
    const replica = await user.createReplica(made.alpha.id, { metadata: { role: 'a,b', 'site:rack': 'c:1' } });
    made.replica = { ...replica, host: (await admin.replica(replica.id)).host };
    made.writer = await user.allow(made.bravo.id, '192.0.2.1');
    made.reader = await user.allow(made.bravo.id, '192.0.2.2', 'ro');
    await make('lock', 'resource-locks', 'resource_lock', {
      resource_id: made.bravo.id,
      resource_type: 'share',
      lock_reason: 'x'.repeat(300),
    });
    await make('north', 'share-networks', 'share_network', { name: 'north', cidr: '192.0.2.0/24' });
    await make('south', 'share-networks', 'share_network', { name: 'south', availability_zone: 'south' });
    await make('ldap', 'security-services', 'security_service', { type: 'ldap', name: 'staff' });
    await make('realm', 'security-services', 'security_service', { type: 'kerberos' });
    await user.post(fill('share-networks/{north}/action'), {
      add_security_service: { security_service_id: made.ldap.id },
    });
    await make('team', 'share-groups', 'share_group', { availability_zone: 'nova' });
    await make('crew', 'share-groups', 'share_group', { availability_zone: 'south' });
    await make('moment', 'share-group-snapshots', 'share_group_snapshot', { share_group_id: made.team.id });
    const groupType = {
      name: crypto.randomUUID(),
      share_types: [type.id],
      group_specs: { consistent_snapshot_support: 'host', tier: 'gold' },
    };
    made.groupType = (await admin.post('share-group-types', { share_group_type: groupType })).share_group_type;
    made.tenant = { projectId: user.projectId };
  });

  describe('for a member', () => {
    test.each([
      ['shares?mount_point_name=at_{tenant.projectId}', ['alpha']],
      ['shares?mount_point_name={bravo}', []],
      ['shares?source_backup_id={backup}', ['restored']],
      ['shares?encryption_key_ref=key', []],
      ['shares?export_location_path={replica.path}', ['alpha']],
      ['shares?snapshot_id=', []],
      ['shares?name=&description=&limit=&snapshot_id={used}', ['child']],
      ['shares?sort_key=replication_type&sort_dir=asc&limit=1', ['alpha']],
      ['snapshots?id={used}', ['used']],
      ['snapshots?usage=used', ['used']],
      ['snapshots?usage=unused', ['unused']],
      ['snapshots?user_id=nobody', []],
      ['snapshots?project_id=another', []],
      ['snapshots?share_proto=CIFS', []],
      ['snapshots?share_size=2', []],
      ["share-replicas?metadata={'role': 'a,b'}", ['replica']],
      ['share-replicas?metadata=role:a,b,site:rack:c:1', ['replica']],
      ['share-replicas?metadata=role:a', []],
      ['share-backups?id={bravo}', []],
      ['share-backups?host=somewhere', []],
      ['share-backups?sort_key=restore_progress', ['backup']],
      ['share-transfers?display_name=other', []],
      ['share-transfers?display_name~=ffe', ['offer']],
      ['share-transfers?destination_project_id=another', []],
      ['share-access-rules?share_id={bravo}&id={reader}', ['reader']],
      ['share-access-rules?share_id={bravo}&access_key=key', []],
      ['resource-locks?lock_reason={lock.lock_reason}&sort_key=lock_context', ['lock']],
      ['resource-locks?all_projects=1&sort_key=resource_id', ['lock']],
      ['resource-locks?created_since={lock.created_at}', ['lock']],
      ['share-networks?id={north}', ['north']],
      ['share-networks?cidr~=0.2.', ['north']],
      ['share-networks?availability_zone=south', ['south']],
      ['share-networks?security_service=staff', ['north']],
      ['share-networks?nova_net_id=net', []],
      ['security-services?id={realm}', ['realm']],
      ['share-groups?id={team}', ['team']],
      ['share-groups?host={crew.host}', ['crew']],
      ['share-groups?availability_zone=south', ['crew']],
      ['share-groups?group_type_id={groupType}', []],
      ['share-groups?share_types={groupType}', []],
      ['share-groups?sort_key=availability_zone&sort_dir=asc', ['team', 'crew']],
      ['share-group-snapshots?user_id=nobody', []],
      ["share-group-types?group_specs={'consistent_snapshot_support': 'host'}", ['groupType']],
      ["share-group-types?group_specs={'consistent_snapshot_support': 'pool'}", []],
      ["share-group-types?group_specs={'tier': 'gold'}", []],
    ])('%s', async (path, expected) => expect(await found(user, path)).toEqual(expected));
  });

  describe('for an administrator', () => {
    test.each([
      ['shares?all_tenants&project_id={tenant.projectId}&name=alpha', ['alpha']],
      ['shares?all_tenants=1&host={replica.host}&name=alpha', ['alpha']],
      ['share_instances?is_soft_deleted=true', ['binnedCopy']],
      ['share_instances?host={replica.host}', ['replica']],
      ['share_instances?status=error', []],
      ['share-backups?all_projects=1', ['backup']],
      ['resource-locks?all_tenants=1', ['lock']],
      ['share-networks?all_tenants=0&project_id={tenant.projectId}', ['south', 'north']],
    ])('%s', async (path, expected) => expect(await found(stack.admin, path)).toEqual(expected));
  });

  test('pools and services', async () => {
    const backends = async (query: string) =>
      (await stack.admin.get(`scheduler-stats/pools?${query}`)).pools.map(({ backend }) => backend);
    expect(await backends('name=shareflow@lon')).toEqual(['london']);
    expect(await backends('capabilities={"share_backend_name": "PARIS"}')).toEqual(['paris']);
    expect(await backends('colour=red')).toEqual([]);
    const south = (await stack.admin.get('availability-zones')).availability_zones.find(({ name }) => name === 'south');
    const hosts = async (query: string) =>
      (await stack.admin.get(`services?${query}`)).services.map(({ host }) => host);
    expect(await hosts(`zone=${south.id}&topic=manila-share&disabled=false`)).toEqual(['shareflow@paris']);
    expect(await hosts('topic=manila-data')).toEqual([]);
  });

  test('a time is compared to the microsecond, and display_name~ is in every microversion', async () => {
    const later = made.lock.created_at.replace(/000$/, '001');
    expect(await found(user, `resource-locks?created_since=${later}`)).toEqual([]);
    expect(await found(user.at('2.14'), 'shares?display_name~=lph')).toEqual(['alpha']);
  });

  test.each([
    ['2.99', 'share-groups?colour=red'],
    ['2.99', 'share-group-snapshots?colour=red'],
    ['2.99', 'snapshots?usage=worn'],
    ['2.99', 'share-replicas?metadata=role'],
    ['2.99', 'scheduler-stats/pools?share_type=nothing'],
    ['2.42', 'types?extra_specs={"a": "b"}'],
    ['2.65', 'share-group-types?group_specs={"a": "b"}'],
  ])('%s refuses %s', async (version, path) =>
    expect((await stack.admin.at(version).call('GET', path)).status).toBe(400),
  );
});
