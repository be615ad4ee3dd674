// The resources that filters are tried on. Each has a name that is the same on Manila and on Shareflow.
import type { Client } from '../support/client.js';
import { until } from '../support/until.js';
import { experimenting, rested } from './requests.js';

export interface Callers {
  admin: Client;
  member: Client;
  /** A member of another project. */
  other: Client;
}

/** By name, as an administrator is shown them. */
export type Rows = Record<string, any>;

class Furnisher {
  readonly rows: Rows = {};
  private readonly paths: Record<string, string> = {};
  private readonly admin: Client;
  private readonly member: Client;
  private readonly other: Client;

  constructor({ admin, member, other }: Callers) {
    [this.admin, this.member, this.other] = [admin, member, other].map(experimenting);
  }

  private id(name: string): string {
    return this.rows[name].id;
  }

  private async note(name: string, path = this.paths[name]) {
    this.paths[name] = path;
    this.rows[name] = Object.values((await rested(this.admin, path)).body)[0];
  }

  private async make(who: Client, collection: string, key: string, name: string, fields: object) {
    await this.note(name, `${collection}/${(await who.post(collection, { [key]: fields }))[key].id}`);
  }

  private labelled(who: Client, collection: string, key: string, name: string, fields: object = {}) {
    // Descriptions are in another order than names.
    const description = `${[...name].reverse().join('')} about ${name}`;
    return this.make(who, collection, key, name, { name, description, ...fields });
  }

  private share(who: Client, name: string, type: string, fields: object = {}) {
    return this.labelled(who, 'shares', 'share', name, {
      share_proto: 'NFS',
      size: 1,
      share_type: this.id(type),
      ...fields,
    });
  }

  private async act(name: string, action: object) {
    await this.admin.post(`${this.paths[name]}/action`, action);
    await this.note(name);
  }

  private spoil(name: string) {
    return this.act(name, { reset_status: { status: 'error' } });
  }

  async types() {
    const { admin } = this;
    const specs = {
      london: { share_backend_name: 'LONDON', 'vendor:tier': 'gold' },
      paris: { share_backend_name: 'PARIS', 'vendor:tier': 'silver', availability_zones: 'nova' },
      mirrored: { share_backend_name: 'LONDON', replication_type: 'readable', 'vendor:tier': 'gold' },
      served: { driver_handles_share_servers: true },
      // No pool of Manila's test driver takes a mount point, but a share that is not placed keeps its name too.
      unmet: { unmet: 'yes', mount_point_name_support: true, 'provisioning:mount_point_prefix': 'at_' },
    };
    const groupType = (name: string, type: string, fields: object = {}) =>
      this.make(admin, 'share-group-types', 'share_group_type', name, {
        name,
        share_types: [this.id(type)],
        ...fields,
      });
    for (const [name, some] of Object.entries(specs)) {
      this.rows[name] = await admin.createType(some, { name });
      await groupType(`of-${name}`, name);
    }
    for (const name of ['private', 'granted']) {
      this.rows[name] = await admin.createType({}, { name, 'share_type_access:is_public': false });
      await groupType(`of-${name}`, 'london', { is_public: false });
    }
    for (const path of [`types/${this.id('granted')}`, this.paths['of-granted']])
      await admin.post(`${path}/action`, { addProjectAccess: { project: this.member.projectId } });
    await groupType('special', 'london', { group_specs: { consistent_snapshot_support: 'host', tier: 'gold' } });
    for (const name of ['fast', 'slow']) await this.labelled(admin, 'qos-types', 'qos_type', name);
  }

  async networks() {
    const { member, other } = this;
    const network = (who: Client, name: string, fields?: object) =>
      this.labelled(who, 'share-networks', 'share_network', name, fields);
    const service = (who: Client, name: string, fields: object) =>
      this.labelled(who, 'security-services', 'security_service', name, fields);
    await network(member, 'north');
    await network(other, 'west');
    await network(member, 'east', { ip_version: 6, availability_zone: 'nova', created_at: '2003-04-05' });
    await network(member, 'south', {
      neutron_net_id: 'net-1',
      neutron_subnet_id: 'subnet-1',
      network_type: 'vxlan',
      segmentation_id: 7,
      cidr: '192.0.2.0/24',
      ip_version: 4,
      created_at: '2001-02-03',
    });
    await service(member, 'directory', {
      type: 'ldap',
      dns_ip: '192.0.2.53',
      server: 'one.example',
      domain: 'example',
      user: 'joiner',
      password: 'word',
      ou: 'staff',
    });
    await service(member, 'forest', { type: 'active_directory', default_ad_site: 'campus' });
    await service(other, 'realm', { type: 'kerberos', domain: 'example' });
    await member.post(`${this.paths.south}/action`, {
      add_security_service: { security_service_id: this.id('directory') },
    });
  }

  async shares() {
    const { admin, member, other } = this;
    await this.share(member, 'alpha', 'london', { metadata: { team: 'red', stage: 'live' } });
    await this.share(other, 'india', 'london', { metadata: { team: 'red' } });
    await this.share(member, 'bravo', 'paris', { size: 2, metadata: { team: 'blue', stage: 'live' } });
    await this.share(member, 'echo', 'served', { share_network_id: this.id('north') });
    await this.share(other, 'juliet', 'served', { share_network_id: this.id('west') });
    await this.share(admin, 'november', 'paris', { is_public: true });
    await this.share(member, 'hotel', 'paris');
    await this.act('hotel', { soft_delete: null });
    await this.share(member, 'golf', 'unmet', { mount_point_name: 'home' });
    await this.share(other, 'kilo', 'unmet');
    for (const name of ['echo', 'juliet'])
      await this.note(`${name}-server`, `share-servers/${this.rows[name].share_server_id}`);
  }

  /** Backups come first, because Manila makes none of a share with snapshots. */
  async copies() {
    const { member, other } = this;
    const owners: [Client, string][] = [
      [member, 'alpha'],
      [other, 'india'],
      [member, 'bravo'],
    ];
    for (const [who, share] of owners) {
      const share_id = this.id(share);
      await this.labelled(who, 'share-backups', 'share_backup', `${share}-backup`, {
        share_id,
        backup_options: { dummy: true },
      });
      await this.note(share);
      await this.labelled(who, 'snapshots', 'snapshot', `${share}-snapshot`, { share_id, metadata: { of: share } });
    }
    await this.share(member, 'charlie', 'london', { snapshot_id: this.id('alpha-snapshot') });
    for (const name of ['bravo-backup', 'bravo-snapshot']) await this.spoil(name);

    await this.share(member, 'delta', 'mirrored');
    await this.share(member, 'papa', 'mirrored');
    await this.share(other, 'lima', 'mirrored');
    // It has put the three in one pool, and now a replica must go to the other.
    await this.admin.ok('DELETE', `types/${this.id('mirrored')}/extra_specs/share_backend_name`);
    await this.make(member, 'share-replicas', 'share_replica', 'replica', {
      share_id: this.id('delta'),
      metadata: { role: 'spare', 'site:rack': 'a:1' },
    });
  }

  async groups() {
    const { member, other } = this;
    const group = (who: Client, name: string, type: string, fields: object = {}) =>
      this.labelled(who, 'share-groups', 'share_group', name, {
        share_group_type_id: this.id(`of-${type}`),
        share_types: [this.id(type)],
        ...fields,
      });
    const snapshot = (who: Client, name: string, of: string) =>
      this.labelled(who, 'share-group-snapshots', 'share_group_snapshot', name, { share_group_id: this.id(of) });
    await group(member, 'team', 'london', { availability_zone: 'nova' });
    await group(other, 'band', 'paris');
    await group(member, 'crew', 'served', { share_network_id: this.id('north') });
    await group(member, 'mob', 'unmet');
    for (const name of ['foxtrot', 'romeo'])
      await this.share(member, name, 'london', { share_group_id: this.id('team') });
    await snapshot(member, 'morning', 'team');
    await snapshot(other, 'noon', 'band');
    await snapshot(member, 'evening', 'crew');
    await this.labelled(member, 'share-groups', 'share_group', 'twin', {
      share_group_type_id: this.id('of-london'),
      source_share_group_snapshot_id: this.id('morning'),
    });
    await this.spoil('evening');
  }

  async claims() {
    const { admin, member, other } = this;
    const rule = async (who: Client, name: string, fields: object) => {
      const { access } = (await who.act(this.id('alpha'), 'allow_access', { access_type: 'ip', ...fields })).body;
      await this.note(name, `share-access-rules/${access.id}`);
    };
    await rule(member, 'writer', { access_to: '192.0.2.1', metadata: { for: 'builds' } });
    await rule(member, 'readers', { access_to: '198.51.100.0/24', access_level: 'ro' });
    await rule(admin, 'hidden', { access_to: '192.0.2.9', lock_visibility: true });
    await rule(member, 'person', { access_type: 'user', access_to: 'someone' });

    const lock = (who: Client, name: string, fields: object = {}) =>
      this.make(who, 'resource-locks', 'resource_lock', `${name}-lock`, {
        resource_id: this.id(name),
        resource_type: 'share',
        lock_reason: `keep ${name}`,
        ...fields,
      });
    await lock(member, 'alpha');
    await lock(other, 'india');
    await lock(admin, 'november');
    await lock(member, 'writer', { resource_type: 'access_rule', resource_action: 'show' });
    await lock(member, 'bravo', { lock_reason: 'long '.repeat(60).trim() });

    const givers: [Client, string][] = [
      [member, 'oscar'],
      [other, 'mike'],
      [member, 'sierra'],
    ];
    for (const [who, share] of givers) {
      await this.share(who, share, 'paris');
      const name = `${share}-offer`;
      await this.make(who, 'share-transfers', 'transfer', name, { name, share_id: this.id(share) });
    }
  }

  /** What the services made by themselves. */
  async findings() {
    const { admin, rows } = this;
    for (const name of ['golf', 'kilo', 'mob'])
      rows[`${name}-message`] = await until(async () => (await admin.messages(this.id(name)))[0]);
    const paths = {
      alpha: `${this.paths.alpha}/export_locations`,
      bravo: `${this.paths.bravo}/export_locations`,
      replica: `${this.paths.replica}/export-locations`,
    };
    for (const [name, path] of Object.entries(paths))
      rows[`${name}-location`] = (await admin.get(path)).export_locations.find(({ is_admin_only }) => !is_admin_only);
    rows.zone = (await admin.get('availability-zones')).availability_zones.find(({ name }) => name === 'nova');
    for (const who of ['member', 'other'] as const) rows[who] = { id: this[who].userId, project: this[who].projectId };
    rows.alpha.pool = rows.alpha.host.split('#')[1];
    await this.note('north');
    await this.spoil('juliet-server');
    await this.act('juliet-server', { reset_task_state: { task_state: 'migration_error' } });
  }
}

export async function furnish(callers: Callers) {
  const furnisher = new Furnisher(callers);
  for (const step of ['types', 'networks', 'shares', 'copies', 'groups', 'claims', 'findings'] as const)
    await furnisher[step]();
  return furnisher.rows;
}
