import { QUOTA_RESOURCES } from '../../domain/quota.js';
import { own } from '../../domain/values.js';

/**
 * What responses hold. A shape is a list of fields, each `name` or `name:type`, with `?` if it can be null. A type is
 * `int`, `number`, `bool`, `pairs` (of strings), `any` (an object), another shape, or `[type]`; without one it is a string. Which
 * fields a response has depends on its microversion, on the caller's role, and on whether it is a summary.
 */
const DATED = 'created_at updated_at?';
const LABELLED = 'id name? description?';
const PATHS = 'export_location? export_locations:[string]';
const SUBNET =
  'neutron_net_id? neutron_subnet_id? network_type? segmentation_id:int? cidr? ip_version:int? gateway? mtu:int?';
const MIGRATIONS = `id state total_progress:int waiting:[string] moving:[string] ready:[string] moved:[string]
  not_moved:[not_moved] created_at finished_at?`;
const PROMOTIONS = `id backend state total_progress:int waiting:[string] promoting:[string] promoted:[promoted]
  not_promoted:[not_moved] created_at finished_at?`;
const LIMITS = (type: string): string => QUOTA_RESOURCES.map((resource) => `${resource}:${type}`).join(' ');

export const SHAPES: Record<string, string> = {
  link: 'rel href',
  share: `${LABELLED} links:[link] size:int? status share_proto availability_zone? project_id user_id created_at snapshot_id?
    share_network_id? metadata:pairs is_public:bool share_type volume_type share_type_name ${PATHS} access_rules_status progress?
    host share_server_id? task_state? replication_type? has_replicas:bool share_group_id? source_share_group_snapshot_member_id?
    is_soft_deleted:bool scheduled_to_be_deleted_at? source_backup_id? encryption_key_ref? snapshot_support:bool
    create_share_from_snapshot_support:bool revert_to_snapshot_support:bool mount_snapshot_support:bool
    snapshot_inherit_share_access_support:bool`,
  share_overview: `id name? status share_proto project_id host port:int? size:int? file_bytes:int? protection
    last_snapshot_at? last_backup_at? replicated_at?`,
  share_instance: `id share_id status host availability_zone? ${DATED} share_network_id? share_server_id? ${PATHS}
    access_rules_status progress? replica_state? share_type_id cast_rules_to_readonly:bool`,
  export_location: `id path share_instance_id is_admin_only:bool preferred:bool metadata:pairs ${DATED} replica_state? availability_zone?`,
  access: `id share_id access_type access_to access_level state access_key? login? ${DATED} metadata:pairs`,
  snapshot: `${LABELLED} links:[link] status size:int share_id share_size:int share_proto created_at provider_location? user_id
    project_id metadata:pairs`,
  snapshot_instance: `id snapshot_id status share_id share_instance_id? provider_location? progress ${DATED}`,
  snapshot_access: 'id access_type access_to state access_key? login?',
  share_snapshot_export_location: `id path links:[link] share_snapshot_instance_id is_admin_only:bool ${DATED}`,
  share_replica: `id share_id status replica_state? availability_zone? share_network_id? ${DATED} host share_server_id?
    cast_rules_to_readonly:bool metadata:pairs`,
  sync: 'replica_state last_synced_at? error:error?',
  share_backup: `${LABELLED} share_id status size:int availability_zone? progress restore_progress ${DATED} backup_type host? topic?`,
  verification: 'result? verified_at?',
  restore: 'backup_id share_id',
  file: 'name path type size:int? mode uid:int gid:int modified_at? link_target?',
  schedule:
    'id share_id kind backup_type? cron time_zone keep:any? enabled:bool next_run_at? last_run:last_run? created_at',
  last_run: 'started_at result message?',
  transfer: `id name? resource_type resource_id links:[link] source_project_id destination_project_id? accepted:bool created_at
    expires_at auth_key`,
  evacuation: `${MIGRATIONS} pool`,
  rebalancing: MIGRATIONS,
  rebalancing_plan: 'moves:[planned_move] pools:[pool_fullness] still_too_full:[string]',
  planned_move: 'share_id from to used_bytes:int',
  pool_fullness: 'name fullness:number fullness_after:number',
  plan: 'shares:[prospect] count:int',
  prospect: 'share_id name? how? to? last_synced_at? obstacle?',
  not_moved: 'share_id reason',
  failover: `${PROMOTIONS} without_replica:[string]`,
  write_off: `${PROMOTIONS} lost:[string] rebuilding:[string] rebuilt:[string] not_rebuilt:[not_moved]`,
  promoted: 'share_id replica_id replica_age_seconds:int?',
  set_aside: 'id backend location reason share_id? used_bytes:int? status created_at',
  share_type: `${LABELLED} extra_specs:any required_extra_specs:any share_type_access:is_public:bool
    os-share-type-access:is_public:bool is_default:bool`,
  share_group_type: 'id name is_public:bool group_specs:pairs share_types:[string] is_default:bool?',
  type_access: 'share_type_id share_group_type_id project_id',
  qos_type: `${LABELLED} specs:pairs ${DATED}`,
  share_group: `${LABELLED} links:[link] status project_id created_at host? share_group_type_id share_types:[string]
    share_network_id? source_share_group_snapshot_id? availability_zone? consistent_snapshot_support? share_server_id?`,
  share_group_snapshot: `${LABELLED} links:[link] status project_id share_group_id created_at members:[member]`,
  member: 'id share_id share_group_snapshot_id size:int share_protocol project_id created_at',
  share_network: `${LABELLED} project_id ${DATED} share_network_subnets:[share_network_subnet] ${SUBNET} nova_net_id? status
    security_service_update_support:bool network_allocation_update_support:bool`,
  share_network_subnet: `id availability_zone? ${DATED} ${SUBNET} metadata:pairs share_network_id share_network_name?`,
  security_service: `${LABELLED} type status project_id ${DATED} dns_ip? server? domain? user? password? ou? default_ad_site? share_networks:[string]`,
  share_server: `id project_id status host share_network_id share_network_name ${DATED} is_auto_deletable:bool identifier
    share_network_subnet_id share_network_subnet_ids:[string] task_state? source_share_server_id? encryption_key_ref?
    security_service_update_support:bool network_allocation_update_support:bool backend_details:pairs`,
  resource_lock: `id user_id project_id lock_context resource_type resource_id resource_action lock_reason? ${DATED} links:[link]`,
  message: `id project_id resource_type resource_id request_id action_id detail_id message_level user_message created_at
    expires_at links:[link]`,
  operation: `id kind title state takes:[string] resource_type resource_id project_id? request_id parent_id? progress:any waiting:wait?
    error:error? deadline? created_at finished_at? temporal_url?`,
  wait: 'on for since remedy cause?',
  error: 'reason message cause?',
  doctor_report: 'asked_at? started_at? finished_at? findings:[string] finding_count:int',
  service: 'id:int host binary zone state status disabled:bool disabled_reason? ensuring:bool updated_at?',
  pool: 'name host backend pool capabilities:any',
  availability_zone: `id name ${DATED}`,
  quota_set: `id ${LIMITS('int')}`,
  quota_details: `id ${LIMITS('quota_standing')}`,
  quota_standing: 'limit:int in_use:int reserved:int',
  limits: 'rate:[any] absolute:any',
  fault: 'code:int message title retryAfter:int',
};

export type JsonSchema = Record<string, unknown>;

const SIMPLE: Record<string, JsonSchema> = {
  string: { type: 'string' },
  int: { type: 'integer' },
  number: { type: 'number' },
  bool: { type: 'boolean' },
  pairs: { type: 'object', additionalProperties: { type: 'string' } },
  any: { type: 'object' },
};

function typeSchema(type: string): JsonSchema {
  if (type.startsWith('[')) return { type: 'array', items: typeSchema(type.slice(1, -1)) };
  const schema = own(SIMPLE, type) ?? (own(SHAPES, type) && { $ref: `#/components/schemas/${type}` });
  if (!schema) throw new RangeError(`There is no shape ${type}.`);
  return schema;
}

export function shapeSchema(fields: string): JsonSchema {
  if (fields === 'pairs') return typeSchema(fields);
  const properties = fields.split(/\s+/).map((field): [string, JsonSchema] => {
    const [, name = '', type = 'string', nullable] = /^(.+?)(?::([\w[\]]+))?(\?)?$/.exec(field) ?? [];
    return [name, nullable ? { anyOf: [typeSchema(type), { type: 'null' }] } : typeSchema(type)];
  });
  return { type: 'object', properties: Object.fromEntries(properties), additionalProperties: false };
}
