// Where Shareflow's lists give other rows than Manila's, on purpose. One of these that does not differ is an error.

/** By list, or by `LIST as CALLER`, how the queries start. */
type Cases = Record<string, string[]>;

const quoted = (text: string) => text.replace(/[.*+?^${}()|[\]\\]/g, '\\$&');

/** `manila` and `shareflow` are patterns for the gist of each answer, so that no entry excuses another difference. */
function where(manila: string, shareflow: string, reason: string, cases: Cases) {
  return Object.entries(cases).flatMap(([list, queries]) =>
    queries.map((query): [RegExp, string] => [
      new RegExp(`^${list}( as \\w+)?, ${quoted(query)}.*: Manila (${manila}), Shareflow (${shareflow}) `),
      reason,
    ]),
  );
}

const each = (lists: string[], queries: string[]): Cases => Object.fromEntries(lists.map((list) => [list, queries]));
const sorts = (...keys: string[]) => keys.map((key) => `sort_key=${key}&`);

const FILTERED = 'some|none';
const PAGED = ['limit=1', 'offset=1'];
const IN_ANOTHER_PROJECT = ['only ?project_id=', 'only ?all_tenants=0&project_id=', 'only ?all_tenants=1&project_id='];

export const FILTER_DIFFERENCES: [RegExp, reason: string][] = [
  ...where('all', FILTERED, 'Manila ignores a filter that its reference has, or its command line sends.', {
    shares: ['user_id=', 'source_backup_id=', '2.35 description='],
    'share-replicas': ['metadata='],
    'security-services': ['status='],
    ...each(['share-backups', 'share-transfers'], ['only ?all_tenants=1&project_id=']),
  }),
  ...where('all', `${FILTERED}|400`, "Manila ignores a member's filter, on rows that are the member's own to see.", {
    'shares as member': ['encryption_key_ref='],
    'snapshots as member': ['id=', 'user_id=', 'share_proto=', 'share_size=', 'usage=', ...IN_ANOTHER_PROJECT],
    'share-backups as member': ['id=', 'host=', 'topic='],
    'share-transfers as member': ['source_project_id='],
    'share-networks as member': ['network_type=', 'segmentation_id='],
    'security-services as member': [
      'name~=',
      'description=',
      'description~=',
      'ou=',
      'default_ad_site=',
      ...IN_ANOTHER_PROJECT,
    ],
    'types as member': ['is_public=maybe'],
    'qos-types as member': ['id='],
  }),
  ...where('all', 'some', 'Manila does not page this list, or only with a limit.', {
    shares: ['offset=1'],
    ...each(['share_instances', 'snapshot-instances', 'share-access-rules', 'types', 'share-group-types'], PAGED),
  }),
  ...where('none', 'all', "A limit of 0 is no limit in every list, as it is in some of Manila's.", {
    ...each(
      ['shares', 'snapshots', 'share-backups', 'share-transfers', 'resource-locks', 'messages', 'qos-types'],
      ['limit=0'],
    ),
  }),
  ...where('none', 'some|all', 'Manila finds nothing, because it does not know the parameter or cannot compare it.', {
    'share-networks': ['security_service=', 'mtu=', '2.35 name~=', ...sorts('name')],
    'security-services as admin': ['name~=', 'description~=', 'limit=0', ...PAGED],
    'share-servers': ['all_tenants=1', 'limit=0', ...PAGED],
    'share-groups': ['availability_zone='],
    'scheduler-stats/pools': ['2.22 share_type='],
  }),
  ...where('400|500', FILTERED, 'Manila fails on a filter that its reference has, or its command line sends.', {
    'share-groups': [
      'share_group_type=',
      'share_types=',
      'share_network=',
      'share_group_snapshot_id=',
      'snapshot_id=',
      'snapshot=',
    ],
    'scheduler-stats/pools': ['capabilities='],
  }),
  ...where('400|500', 'all', 'Manila fails on a sort key that its reference has, or its other lists take.', {
    shares: sorts('description', 'snapshot', 'share_type', 'share_network', 'availability_zone'),
    snapshots: sorts('status'),
    'share-backups': sorts('availability_zone'),
    'share-transfers': sorts('name'),
  }),
  ...where('400', `${FILTERED}|all`, 'Manila refuses what Shareflow can answer, if only with no rows.', {
    snapshots: ['name', 'description', 'display_', 'id=', 'status=', 'share_id=', 'user_id='],
    'share-backups': ['share_id='],
    'share-access-rules': ['access_level=none', 'access_to='],
    'resource-locks': ['user_id=', 'resource_id=', 'resource_type=backup', 'resource_action=eat'],
    'share-group-snapshots': ['name~=', 'description~='],
  }),
  ...where(
    '403',
    `${FILTERED}|all`,
    'Members may find their own shares by extra specs, and an empty server id is none.',
    {
      'shares as member': ['extra_specs=', 'share_server_id='],
    },
  ),
  ...where('all|some', FILTERED, 'Manila takes 0 and False for true.', {
    ...each(
      ['share-backups as admin', 'share-groups as admin', 'share-group-snapshots as admin'],
      ['only ?all_tenants=0'],
    ),
    'resource-locks as admin': ['only ?all_projects=False'],
  }),
  ...where('some', 'all', "Manila shows a member every project's locks.", {
    'resource-locks as member': ['only ?all_tenants=1'],
  }),
  ...where('all|none', 'some', 'Of several extra specs, Manila looks at the first alone, or finds nothing.', {
    'shares as admin': ["extra_specs={'vendor:tier': 'gold', "],
    types: ["extra_specs={'snapshot_support': 'True', "],
  }),
  ...where(
    'none',
    'some',
    'Shareflow also finds other cases of a name or a boolean, and the shares of a whole backend.',
    {
      shares: ['name~=ALP', 'host=shareflow@london'],
      types: ["extra_specs={'driver_handles_share_servers': 'true'}"],
    },
  ),
  ...where('some', 'none', 'A regular expression could stall the API or the database.', {
    shares: ['name~=^al'],
    'scheduler-stats/pools': ['backend=lon|par'],
  }),
  ...where('some', 'none', 'The filter would give away a spec that is hidden from members.', {
    'types as member': ["extra_specs={'vendor:tier'"],
    'share-group-types as member': ["group_specs={'tier'"],
  }),
  ...where('some', 'none', 'A password does not belong in an address, which is logged.', {
    'security-services as admin': ['password=word'],
  }),
  ...where('some', 'all', 'A group that fits no pool has the same message as a share that fits none.', {
    messages: ['detail_id={golf'],
  }),
  ...where('some|all', 'none', 'A backup belongs to no host, and there is no message bus.', {
    'share-backups as admin': ['host=shareflow@london', 'topic='],
  }),
];
