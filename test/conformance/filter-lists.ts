// Every list of Manila's that takes a filter, with those of its API reference, its behaviour and its command line.
// `{alpha}` is the id of a resource in filter-rows.ts, and `{alpha.host}` a field of it.
import type { Client } from '../support/client.js';

export interface List {
  path: string;
  hasDetail?: true;
  adminOnly?: true;
  /** A part of every query. */
  base?: string;
  /** What an administrator adds to be shown every project's. */
  everyones?: string;
  /** One value selects some rows, and an unknown id and an empty value are sent too. Several are sent as they are. */
  filters: Record<string, string | string[]>;
  /** Whole queries. One that starts with a microversion is sent at that. */
  more?: string[];
  /** Whole queries, to which an administrator adds nothing. */
  scopes?: string[];
  /** `KEY`, or `KEY:FIELD` where the field that shows the order has another name. */
  sortKeys?: string;
  /** For rows that nobody made by name. One without a name is left out. */
  nameOf?: (row: any, named: (id: string) => string | undefined) => string | undefined;
  before?: (admin: Client) => Promise<unknown>;
}

const PROJECTS = {
  everyones: 'all_tenants=1',
  scopes: [
    '',
    'all_tenants',
    'all_tenants=0',
    'all_tenants=True',
    'project_id={other.project}',
    'all_tenants=0&project_id={other.project}',
    'all_tenants=1&project_id={other.project}',
    'all_tenants=1&project_id={zone}',
  ],
};

const labels = (name: string, prefix = '') => ({
  [`${prefix}name`]: name,
  [`${prefix}name~`]: name.slice(1, 4),
  [`${prefix}description`]: `{${name}.description}`,
  [`${prefix}description~`]: `about ${name.slice(0, 3)}`,
});

const period = (name: string) => ({
  created_since: [`{${name}.created_at}`, '2999-01-01T00:00:00Z'],
  created_before: [`{${name}.created_at}`, '2000-01-01T00:00:00%2B02:00'],
});

const BOTH = ['true', 'false'];
const TIMES = 'id created_at updated_at';
const LABELS = 'name description display_name:name display_description:description';
const copyName: List['nameOf'] = ({ id, share_id }, named) => named(id) ?? named(share_id);

export const LISTS: List[] = [
  {
    path: 'shares',
    hasDetail: true,
    ...PROJECTS,
    filters: {
      ...labels('alpha'),
      ...labels('bravo', 'display_'),
      status: 'error',
      user_id: '{other}',
      host: '{bravo.host}',
      snapshot_id: '{alpha-snapshot}',
      source_backup_id: '{alpha-backup}',
      share_type_id: '{london}',
      share_group_id: '{team}',
      share_network_id: '{north}',
      share_server_id: '{echo-server}',
      mount_point_name: 'at_home',
      encryption_key_ref: '{zone}',
      availability_zone: 'nova',
      export_location_id: '{alpha-location}',
      export_location_path: '{alpha-location.path}',
      is_public: BOTH,
      is_soft_deleted: BOTH,
      metadata: ["{'team': 'red'}", '{"team": "red", "stage": "live"}', "{'team': 'green'}"],
      extra_specs: ["{'vendor:tier': 'gold'}", "{'vendor:tier': 'tin'}"],
    },
    more: [
      'name~=ALP',
      'name~=^al',
      'host=shareflow@london',
      'host={replica.host}',
      'availability_zone={zone}',
      'mount_point_name=home',
      'mount_point_name={bravo}',
      'export_location_id={replica-location}',
      'export_location_path={replica-location.path}',
      'export_location_id={alpha-location}&export_location_path={bravo-location.path}',
      "extra_specs={'vendor:tier': 'gold', 'replication_type': 'readable'}",
      '2.14 display_name=alpha',
      '2.14 display_name~=lph',
      '2.14 display_description={alpha.description}',
      '2.14 display_description~=about al',
      '2.34 export_location_id={alpha-location}',
      '2.35 name~=lph',
      '2.35 description={alpha.description}',
      '2.68 is_soft_deleted=true',
      '2.89 encryption_key_ref={zone}',
      '2.96 availability_zone=nova',
    ],
    scopes: [
      ...PROJECTS.scopes,
      'is_public=true',
      'share_server_id={juliet-server}',
      'all_tenants=1&project_id={other.project}&is_public=true',
    ],
    sortKeys: `${TIMES} ${LABELS} status size host share_proto user_id project_id is_public task_state snapshot_id
      snapshot:snapshot_id source_backup_id share_group_id share_type_id:share_type share_type:share_type_name
      share_network_id share_network:share_network_id share_server_id availability_zone
      availability_zone_id:availability_zone snapshot_support create_share_from_snapshot_support
      revert_to_snapshot_support mount_snapshot_support snapshot_inherit_share_access_support replication_type
      access_rules_status scheduled_to_be_deleted_at export_location`,
  },
  {
    path: 'share_instances',
    adminOnly: true,
    filters: {
      status: 'error',
      host: '{bravo.host}',
      share_server_id: '{echo-server}',
      encryption_key_ref: '{zone}',
      export_location_id: '{alpha-location}',
      export_location_path: '{replica-location.path}',
      is_soft_deleted: BOTH,
    },
    more: [
      'host=shareflow@london',
      'export_location_id={alpha-location}&export_location_path={bravo-location.path}',
      '2.34 status=error',
      '2.35 status=error',
      '2.68 is_soft_deleted=true',
    ],
    nameOf: copyName,
  },
  {
    path: 'snapshots',
    hasDetail: true,
    ...PROJECTS,
    filters: {
      ...labels('alpha-snapshot'),
      ...labels('bravo-snapshot', 'display_'),
      id: '{alpha-snapshot}',
      status: 'error',
      share_id: '{alpha}',
      user_id: '{other}',
      share_proto: ['NFS', 'CIFS'],
      size: ['2', '9'],
      share_size: ['2', '9'],
      usage: ['used', 'unused', 'any', 'worn'],
      metadata: ["{'of': 'alpha'}", "{'of': 'nothing'}"],
    },
    more: [
      '2.14 display_name=alpha-snapshot',
      '2.14 display_name~=lph',
      '2.35 name~=lph',
      "2.72 metadata={'of': 'alpha'}",
    ],
    sortKeys: `${TIMES} ${LABELS} status size share_size share_proto share_id user_id project_id`,
  },
  {
    path: 'snapshot-instances',
    hasDetail: true,
    adminOnly: true,
    filters: { snapshot_id: '{alpha-snapshot}' },
    nameOf: ({ snapshot_id }, named) => named(snapshot_id),
  },
  {
    path: 'share-replicas',
    hasDetail: true,
    filters: {
      share_id: '{delta}',
      metadata: ["{'role': 'spare'}", 'role:spare', 'role:spare,site:rack:a:1', 'role:none'],
    },
    nameOf: copyName,
  },
  {
    path: 'share-backups',
    hasDetail: true,
    ...PROJECTS,
    filters: {
      ...labels('alpha-backup'),
      ...labels('bravo-backup', 'display_'),
      id: '{alpha-backup}',
      status: 'error',
      share_id: '{alpha}',
      host: 'shareflow@london',
      topic: 'manila-share',
    },
    scopes: [...PROJECTS.scopes, 'all_projects=1'],
    sortKeys: `${TIMES} ${LABELS} status size share_id user_id project_id host topic progress restore_progress
      backup_type availability_zone availability_zone_id:availability_zone`,
  },
  {
    path: 'share-transfers',
    hasDetail: true,
    ...PROJECTS,
    filters: {
      id: '{oscar-offer}',
      name: 'oscar-offer',
      'name~': 'sca',
      display_name: 'oscar-offer',
      'display_name~': 'sca',
      resource_id: '{oscar}',
      resource_type: 'share',
      source_project_id: '{other.project}',
      destination_project_id: '{other.project}',
    },
    sortKeys: `${TIMES} name display_name:name resource_type resource_id source_project_id destination_project_id expires_at`,
  },
  {
    path: 'share-access-rules',
    base: 'share_id={alpha}',
    filters: {
      id: '{writer}',
      access_type: ['user', 'cephx', ''],
      access_level: ['ro', 'rw', 'none'],
      access_to: ['192.0.2.1'],
      access_key: 'secret',
      metadata: ["{'for': 'builds'}", "{'for': 'nothing'}"],
    },
    more: [
      'access_type=ip&access_to=192.0.2.1',
      'access_type=ip&access_to=192.0.2.2',
      'access_type=ip&access_to=192.0.2.9',
      '2.45 access_to=192.0.2.1',
      '2.45 access_level=none',
    ],
  },
  {
    path: 'resource-locks',
    everyones: 'all_projects=1',
    filters: {
      id: '{alpha-lock}',
      user_id: '{other}',
      resource_id: '{writer}',
      resource_type: ['share', 'access_rule', 'backup'],
      resource_action: ['show', 'delete', 'eat'],
      lock_context: ['admin', 'user', 'service'],
      lock_reason: 'keep alpha',
      'lock_reason~': 'p al',
      ...period('november-lock'),
    },
    more: ['lock_reason={bravo-lock.lock_reason}'],
    scopes: [
      '',
      'all_projects=True',
      'all_projects=False',
      'all_tenants=1',
      'project_id={other.project}',
      'all_projects=1&project_id={other.project}',
    ],
    sortKeys: `${TIMES} resource_id resource_type resource_action user_id project_id lock_context lock_reason`,
  },
  {
    path: 'messages',
    filters: {
      resource_id: '{golf}',
      resource_type: 'SHARE',
      request_id: '{golf-message.request_id}',
      action_id: '{golf-message.action_id}',
      detail_id: '{golf-message.detail_id}',
      message_level: 'ERROR',
      ...period('kilo-message'),
    },
    more: ['2.51 created_since=2999-01-01'],
    sortKeys: `${TIMES} project_id request_id resource_type resource_id action_id detail_id message_level expires_at`,
    // Shareflow also has one about alpha's rule for a user, which Manila's test driver takes.
    nameOf: ({ resource_id }, named) => (named(resource_id) === 'alpha' ? undefined : named(resource_id)),
  },
  {
    path: 'share-networks',
    hasDetail: true,
    ...PROJECTS,
    filters: {
      ...labels('south'),
      id: '{south}',
      user_id: '{other}',
      status: 'active',
      security_service_id: '{directory}',
      security_service: ['directory', '{directory}', 'forest'],
      neutron_net_id: 'net-1',
      neutron_subnet_id: 'subnet-1',
      nova_net_id: 'net-1',
      network_type: 'vxlan',
      segmentation_id: ['7', '8'],
      cidr: '192.0.2.0/24',
      'cidr~': '192.0.2',
      'neutron_net_id~': 'et-',
      ip_version: ['6', '5'],
      gateway: '{north.share_network_subnets.0.gateway}',
      mtu: ['{north.share_network_subnets.0.mtu}', '9'],
      availability_zone: 'nova',
      availability_zone_id: '{zone}',
      share_network_id: '{south}',
      share_network_name: 'south',
      created_since: ['2003-04-05', '2999-01-01', '2003-04-05T00:00:00'],
      created_before: ['2003-04-05', '2000-01-01'],
    },
    more: ['id={south.share_network_subnets.0.id}', '2.35 name~=out', '2.14 description={south.description}'],
    sortKeys: 'name',
  },
  {
    path: 'security-services',
    hasDetail: true,
    ...PROJECTS,
    filters: {
      ...labels('directory'),
      id: '{directory}',
      type: 'ldap',
      status: 'new',
      share_network_id: ['{south}', '{north}', '{zone}'],
      dns_ip: '192.0.2.53',
      server: 'one.example',
      domain: 'example',
      user: 'joiner',
      password: 'word',
      ou: 'staff',
      default_ad_site: 'campus',
    },
  },
  {
    path: 'share-servers',
    adminOnly: true,
    filters: {
      id: '{echo-server}',
      host: 'shareflow@oslo',
      status: 'error',
      task_state: 'migration_error',
      project_id: '{other.project}',
      identifier: '{echo-server.identifier}',
      share_network: 'north',
      share_network_id: '{north}',
      share_network_subnet_id: '{north.share_network_subnets.0.id}',
      source_share_server_id: '{echo-server}',
      encryption_key_ref: '{zone}',
      is_auto_deletable: BOTH,
      security_service_update_support: ['{echo-server.security_service_update_support}'],
      network_allocation_update_support: ['{echo-server.network_allocation_update_support}'],
    },
    more: ['share_network={west}', 'all_tenants=1'],
  },
  {
    path: 'share-groups',
    hasDetail: true,
    ...PROJECTS,
    filters: {
      ...labels('team'),
      id: '{team}',
      user_id: '{other}',
      status: 'error',
      created_at: ['{team.created_at}', '2000-01-01T00:00:00'],
      host: '{team.host}',
      share_group_type_id: '{of-london}',
      group_type_id: '{of-london}',
      share_group_type: ['{of-london}', '{zone}'],
      share_types: ['{served}', '{zone}'],
      share_network_id: '{north}',
      share_network: ['{north}', '{zone}'],
      share_server_id: '{crew.share_server_id}',
      source_share_group_snapshot_id: '{morning}',
      share_group_snapshot_id: ['{morning}', '{zone}'],
      snapshot_id: ['{morning}', '{zone}'],
      snapshot: ['{morning}', '{zone}'],
      availability_zone: ['nova', 'elsewhere'],
      availability_zone_id: '{zone}',
      consistent_snapshot_support: ['pool', 'host'],
    },
    more: ['2.35 name~=eam'],
    sortKeys: `${TIMES} name description status host user_id project_id share_group_type_id share_network_id
      share_server_id source_share_group_snapshot_id availability_zone_id:availability_zone consistent_snapshot_support`,
  },
  {
    path: 'share-group-snapshots',
    hasDetail: true,
    ...PROJECTS,
    filters: {
      ...labels('morning'),
      id: '{morning}',
      user_id: '{other}',
      status: 'error',
      created_at: ['{morning.created_at}', '2000-01-01T00:00:00'],
      share_group_id: '{team}',
    },
    sortKeys: `${TIMES} name description status user_id project_id share_group_id`,
  },
  { path: 'share-group-snapshots/{morning}/members', filters: {}, nameOf: ({ share_id }, named) => named(share_id) },
  {
    path: 'types',
    filters: {
      is_public: [...BOTH, 'all', 'All', 'maybe'],
      extra_specs: [
        "{'replication_type': 'readable'}",
        "{'replication_type': 'dr'}",
        "{'driver_handles_share_servers': 'True'}",
        "{'driver_handles_share_servers': 'true'}",
        "{'availability_zones': 'nova'}",
        "{'availability_zones': 'nova, elsewhere'}",
        "{'vendor:tier': 'gold'}",
        "{'snapshot_support': 'True', 'replication_type': 'readable'}",
      ],
    },
    more: ["2.42 extra_specs={'replication_type': 'readable'}"],
  },
  {
    path: 'share-group-types',
    filters: {
      is_public: [...BOTH, 'all'],
      group_specs: [
        "{'consistent_snapshot_support': 'host'}",
        "{'consistent_snapshot_support': 'pool'}",
        "{'tier': 'gold'}",
      ],
    },
    more: ["2.65 group_specs={'consistent_snapshot_support': 'host'}"],
  },
  { path: 'qos-types', filters: { ...labels('fast'), id: '{fast}' }, sortKeys: `${TIMES} name description` },
  {
    path: 'scheduler-stats/pools',
    hasDetail: true,
    adminOnly: true,
    filters: {
      name: 'shareflow@lon',
      host: 'share',
      backend: '^paris$',
      pool: '{alpha.pool}',
      share_type: ['served', '{paris}', 'unmet', 'nothing'],
      capabilities: ["{'share_backend_name': 'PARIS'}", "{'share_backend_name': 'ROME'}"],
    },
    more: ['backend=aris', 'backend=lon|par', '2.22 share_type=served'],
    nameOf: ({ backend }) => (['london', 'paris', 'oslo'].includes(backend) ? backend : undefined),
  },
  {
    path: 'services',
    adminOnly: true,
    // Last of all, because Manila forgets the pools of a disabled service.
    before: (admin) => admin.ok('PUT', 'services/disable', { host: 'shareflow@paris', binary: 'manila-share' }),
    filters: {
      host: 'shareflow@london',
      binary: 'manila-share',
      topic: 'manila-share',
      zone: 'nova',
      availability_zone_id: '{zone}',
      state: ['up', 'down'],
      status: 'disabled',
      disabled: BOTH,
      ensuring: BOTH,
    },
    more: ['zone={zone}', '2.92 ensuring=true'],
    nameOf: ({ host }) => /@(london|paris|oslo)$/.exec(host)?.[1],
  },
];
