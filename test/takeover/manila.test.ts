// The tests tell one story, in order.
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import type { Client } from '../support/client.js';
import { needing } from '../support/needs.js';
import { RemoteSite } from '../support/remote-hosts.js';
import { PASSWORD } from '../support/stack.js';
import { Terraform } from '../support/terraform.js';
import { until } from '../support/until.js';
import { allow, make, makeShare, settled, useManilaSite } from './site.js';

const CONFIGURATION = `
resource "openstack_sharedfilesystem_share_v2" "docs" {
  name        = "from-terraform"
  share_proto = "NFS"
  size        = 1
  metadata    = { team = "blue" }
}
resource "openstack_sharedfilesystem_share_access_v2" "office" {
  share_id     = openstack_sharedfilesystem_share_v2.docs.id
  access_type  = "ip"
  access_to    = "192.0.2.0/24"
  access_level = "rw"
}
output "locations" { value = openstack_sharedfilesystem_share_v2.docs.export_locations }`;

const byId = (one, other) => String(one.id).localeCompare(other.id);

/** Links name the service. A replica's time moves with each sync. */
const comparable = (body: unknown) =>
  JSON.parse(JSON.stringify(body), (key, value) => {
    if (key.endsWith('links')) return undefined;
    if (value?.replica_state) delete value.updated_at;
    return Array.isArray(value) ? value.toSorted(byId) : value;
  });

needing('storage', 'python')('taking over a Manila site', () => {
  const remote = new RemoteSite();
  afterAll(() => remote.destroy());
  const site = useManilaSite(async () => {
    await remote.create(1);
    const [host] = remote.hosts;
    await host.run('sh', '-ec', 'mount -t tmpfs tmpfs /var/lib/nfs; touch /var/lib/nfs/etab /var/lib/nfs/rmtab');
    for (const name of ['london', 'paris']) await host.run('zfs', 'create', `tank/${name}`);
    return {
      ip: host.ip,
      shell: [
        ...(await host.entrance()),
        'env',
        'PATH=/usr/sbin:/usr/bin',
        'flock',
        '/var/lock/zfs/shareflow.lock',
        'sh',
        '-c',
      ],
      datasets: ['tank/london', 'tank/paris'],
      login: `zfs_ssh_username = storage\nzfs_ssh_private_key_path = ${remote.home}/key\nzfs_ssh_known_hosts_file = ${remote.home}/known_hosts`,
    };
  });
  const onHost = (script: string) => remote.hosts[0].run('sh', '-ec', script);
  const datasets = () =>
    onHost('zfs get -Hpr -o name,property,value guid,quota,refquota,sharenfs,readonly tank | sort');
  const made: Record<string, any> = {};
  let [alice, bob, terraform]: [Client, Client, Terraform] = [] as any;
  let shows: [Client, string][] = [];
  let before: unknown;
  let datasetsBefore = '';
  const showAll = (at = (client: Client) => client) =>
    Promise.all(shows.map(async ([client, path]) => [path, comparable(await at(client).get(path))]));

  beforeAll(async () => {
    const { manila, cloud } = site;
    const { admin } = manila;
    [alice, bob] = [await cloud.keystone.member(admin.url), await cloud.keystone.member(admin.url)];
    const gold = await admin.createType(
      { replication_type: 'readable' },
      { name: 'gold', description: 'Two copies', 'share_type_access:is_public': false },
    );
    await admin.post(`types/${gold.id}/action`, { addProjectAccess: { project: alice.projectId } });
    await admin.setQuota(alice.projectId, { shares: 20, snapshots: -1 });
    await admin.setQuota(alice.projectId, { shares: 7 }, `user_id=${alice.userId}`);
    await admin.setQuota(alice.projectId, { gigabytes: 9 }, `share_type=${gold.id}`);
    // More than a page of Keystone's, and no share leads to them.
    const idle: Client[] = [];
    for (const shares of [1, 2, 3]) {
      idle.push(await cloud.keystone.member(admin.url));
      await admin.setQuota(idle.at(-1)!.projectId, { shares });
    }
    const onLondon = await admin.createType({ share_backend_name: 'LONDON' });

    const labels = { name: 'Ünï "docs"', description: 'a\nb', metadata: { team: 'red' } };
    made.plain = await makeShare(alice, { ...labels, size: 2, share_type: onLondon.id });
    made.rule = await allow(alice, made.plain.id, '192.0.2.7', { metadata: { why: 'backup' } });
    made.hidden = await allow(alice, made.plain.id, '198.51.100.0/24', { access_level: 'ro', lock_visibility: true });
    await allow(alice, made.plain.id, '192.0.2.9', { lock_deletion: true, lock_reason: 'mounted' });
    await alice.post('resource-locks', { resource_lock: { resource_id: made.plain.id, resource_type: 'share' } });
    const path = (await alice.exportPath(made.plain.id)).split(':')[1];
    await onHost(`echo kept >${path}/data`);
    made.snapshot = await make(alice, 'snapshots', 'snapshot', {
      share_id: made.plain.id,
      name: 'monday',
      metadata: { a: 'b' },
    });
    made.clone = await makeShare(alice, { size: 2, snapshot_id: made.snapshot.id });

    made.replicated = await makeShare(alice, { share_type: gold.id });
    await allow(alice, made.replicated.id, '192.0.2.7');
    made.replica = await make(alice, 'share-replicas', 'share_replica', {
      share_id: made.replicated.id,
      metadata: { site: 'far' },
    });
    made.copied = await make(alice, 'snapshots', 'snapshot', { share_id: made.replicated.id });

    made.binned = await makeShare(bob, { name: 'old' });
    await bob.act(made.binned.id, 'soft_delete');
    made.stuck = await makeShare(bob, { name: 'stuck' });
    await admin.act(made.stuck.id, 'reset_status', { status: 'migrating' });
    made.broken = await make(alice, 'snapshots', 'snapshot', { share_id: made.plain.id });
    await admin.post(`snapshots/${made.broken.id}/action`, { reset_status: { status: 'error' } });
    made.network = await bob.createNetwork({ name: 'unused' });

    const login = {
      OS_AUTH_URL: cloud.keystone.url,
      OS_USERNAME: (await (await cloud.keystone.admin()).get(`users/${bob.userId}`)).user.name,
      OS_PASSWORD: PASSWORD,
      OS_PROJECT_ID: bob.projectId,
    };
    terraform = new Terraform(join(cloud.home, 'terraform'), CONFIGURATION, login);
    await terraform.apply();

    const ofShare = async (owner: Client, { id }) => {
      const locations = (await owner.get(`shares/${id}/export_locations`)).export_locations;
      const rules = await owner.rules(id);
      return [
        ...[
          `shares/${id}`,
          `shares/${id}/metadata`,
          `shares/${id}/export_locations`,
          `share-access-rules?share_id=${id}`,
        ],
        ...locations.map((one) => `shares/${id}/export_locations/${one.id}`),
        ...rules.map((one) => `share-access-rules/${one.id}`),
      ].flatMap((show) => [owner, admin].map((client): [Client, string] => [client, show]));
    };
    const locks = (await admin.get('resource-locks?all_projects=true&limit=10')).resource_locks;
    const quota = `quota-sets/${alice.projectId}`;
    const ofAlice = [
      ...[made.snapshot, made.copied].map(({ id }) => `snapshots/${id}`),
      ...[`share-replicas/${made.replica.id}`, `share-replicas/${made.replica.id}/export-locations`],
      ...[`types/${gold.id}`, 'types/default', 'share-group-types/default', quota, `${quota}?user_id=${alice.userId}`],
      ...locks.map(({ id }) => `resource-locks/${id}`),
    ];
    shows = [
      ...(await Promise.all([made.plain, made.clone, made.replicated].map((share) => ofShare(alice, share)))).flat(),
      ...ofAlice.flatMap((show) => [alice, admin].map((client): [Client, string] => [client, show])),
      [bob, `shares/${made.binned.id}`],
      [bob, 'shares/detail?is_soft_deleted=true'],
      [admin, `${quota}/detail?share_type=${gold.id}`],
      [admin, `types/${gold.id}/share_type_access`],
      [admin, `share_instances/${made.replica.id}`],
      ...[bob, ...idle].map(({ projectId }): [Client, string] => [admin, `quota-sets/${projectId}`]),
    ];
    before = await showAll();
    datasetsBefore = await datasets();
  });

  test('a dry run says what it would take and what not, and changes nothing', async () => {
    const { all, exitCode } = await site.asWritten('Look first');
    expect(exitCode, all).toBe(0);
    expect(all).toContain('Shares to take: 5. Taken earlier: 0. Not possible: 0.');
    expect(all).toMatch(`It would take share ${made.plain.id} (${JSON.stringify(made.plain.name)})`);
    expect(all).toMatch('rules: 3, snapshots: 1, replicas: 0, locks: 4');
    expect(all).toMatch(`leave share ${made.stuck.id} ("stuck"): in Manila its status is migrating.`);
    expect(all).toMatch(`leave snapshot ${made.broken.id} of share ${made.plain.id}: its status is error`);
    expect(all).toMatch(`leave share network ${made.network.id}`);
    expect(all).toMatch("Manila's share service shareflow@london is running.");
    expect([await datasets(), await site.stack.sql('SELECT FROM shares')]).toEqual([datasetsBefore, []]);
  });

  test("it refuses a running share service, a backend that Manila lacks, and a tenant's login", async () => {
    const answers = [
      await site.import(),
      await site.import('--backend', 'rome'),
      await site.stack.cli(['import', 'manila'], '', terraform.login),
    ];
    expect(answers.map(({ exitCode, stderr }) => [exitCode, stderr])).toEqual([
      [1, expect.stringContaining('is running. Stop it first')],
      [1, expect.stringContaining('Manila has no backend rome')],
      [1, expect.stringMatching(/services: Access was denied/)],
    ]);
    expect(await site.stack.sql('SELECT FROM shares')).toEqual([]);
  });

  test('it takes one backend, without the share that has a replica on the other', async () => {
    await site.manila.stopShareService();
    const { all } = await site.import('--backend', 'london');
    expect(all).toMatch(`It cannot take share ${made.replicated.id} (null): it has a replica on shareflow@paris`);
    expect(await site.here(alice).share(made.plain.id)).toMatchObject({ status: 'available' });
    expect(await site.catalog()).toEqual(Array(3).fill(site.manila.admin.url));
  });

  test('it takes the rest, and every show gives what it gave before', async () => {
    const { all, exitCode } = await site.asWritten('Take the site over');
    expect(exitCode, all).toBe(0);
    expect(await site.catalog()).toEqual(Array(3).fill(site.stack.admin.url));
    expect(await showAll(site.here)).toEqual(before);
    expect(await showAll()).toEqual(before);
    await terraform.requireNoChange();
    await site.stack.settled();
    expect(await site.stack.doctor()).toBe('No differences.');
    expect(await onHost('exportfs -v')).toMatch(/198\.51\.100\.0\/24\([^)]*\bro\b/);
    expect((await site.here(alice).call('DELETE', `shares/${made.plain.id}`)).status).toBe(403);
  });

  test('a second run finds Manila again, and has nothing to do', async () => {
    const { all, exitCode } = await site.import();
    expect([exitCode, all]).toEqual([0, expect.stringContaining('Shares to take: 0. Taken earlier: 5.')]);
  });

  test('going back leaves the datasets as they were, and Manila goes on with them', async () => {
    const here = site.here(alice);
    await until(async () => (await here.get(`share-replicas/${made.replica.id}/sync`)).sync.last_synced_at);
    await here.ok('PUT', `shares/${made.clone.id}`, { share: { name: 'renamed' } });
    const refused = await site.import('--undo');
    expect([refused.exitCode, refused.all]).toEqual([
      1,
      expect.stringContaining(`${made.clone.id}: it has been changed here`),
    ]);
    await here.ok('PUT', `shares/${made.clone.id}`, { share: { name: null } });

    const { all, exitCode } = await site.asWritten('Going back');
    expect(exitCode, all).toBe(0);
    expect(await site.catalog()).toEqual(Array(3).fill(site.manila.admin.url));
    expect(await datasets()).toBe(datasetsBefore);
    expect(await onHost('zfs get -Hr all tank; ls /etc/exports.d')).not.toMatch(/shareflow:(?!released)|takeover/);
    expect(await site.stack.doctor()).toBe('No differences.');

    await site.manila.startShareService();
    await until(async () =>
      (await site.manila.admin.get('services?binary=manila-share')).services.every(({ state }) => state === 'up'),
    );
    await settled(alice, `shares/${made.plain.id}`);
    await alice.act(made.plain.id, 'extend', { new_size: 3 });
    expect(await settled(alice, `shares/${made.plain.id}`)).toMatchObject({ size: 3 });
    await settled(alice, `shares/${made.replicated.id}`);
    // With three replicated snapshots, a page of their list brings nothing new, whatever their order.
    for (const name of ['later', 'latest'])
      made[name] = await make(alice, 'snapshots', 'snapshot', { share_id: made.replicated.id });
    await terraform.requireNoChange();
  });

  test('taken a second time, its shares do all that others do', async () => {
    await site.manila.stopShareService();
    const { all, exitCode } = await site.import();
    expect(exitCode, all).toBe(0);
    const [here, admin] = [site.here(alice), site.stack.admin];
    const copy = await here.createShare({ size: 3, snapshot_id: made.snapshot.id });
    expect(await onHost(`cat ${(await here.exportPath(copy.id)).split(':')[1]}/data`)).toBe('kept');
    await here.succeed(here.promote(made.replica.id));
    for (const { id } of [made.latest, made.later, made.copied]) await here.remove(`snapshots/${id}`);
    const [former] = (await here.replicas(made.replicated.id)).filter(({ id }) => id !== made.replica.id);
    await here.remove(`share-replicas/${former.id}`);
    await here.remove(`shares/${made.replicated.id}`);
    await site.here(bob).act(made.binned.id, 'restore');
    const { host } = await admin.share(made.binned.id);
    await admin.migrate(made.binned.id, host.includes('london') ? 'shareflow@paris#tank' : 'shareflow@london#tank');
    await terraform.ok('destroy', '-auto-approve');

    expect((await site.import()).all).toContain('Shares to take: 0. Taken earlier: 5.');
    await site.stack.settled();
    expect(await site.stack.doctor()).toBe('No differences.');
  });
});
