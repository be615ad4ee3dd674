// Every option. Where Manila has the option, it has Manila's name and default.
import { MAX_VLAN } from '../../domain/addresses.js';
import { hostname } from 'node:os';
import { BACKUP_DRIVERS } from '../../domain/backups.js';
import { type QuotaLimits, UNLIMITED } from '../../domain/quota.js';
import {
  assignments,
  choice,
  decimal,
  flag,
  integer,
  ip,
  list,
  listMapping,
  mapping,
  type Option,
  optionalChoice,
  optionalText,
  optionalUrl,
  type Options,
  postgresUrl,
  prefix,
  text,
  urls,
} from './option-types.js';

const DAY = 86_400;

export const GENERAL = {
  host: text(
    hostname(),
    "The first part of every pool name. By default, this machine's name. It must not change once shares exist.",
  ),
  my_ip: ip('127.0.0.1', "This machine's address, for use as $my_ip."),
  state_path: text('/var/lib/shareflow', 'A folder for state, for use as $state_path.'),
  debug: flag(false, 'Log reads too, and every command.'),
  enabled_share_backends: list('', 'The sections that describe backends.'),
  enabled_share_protocols: list('NFS', 'The protocols that a share may be asked for with: NFS and CIFS.'),
  secret_keys: list(
    '',
    'Random texts of 32 characters or more. The first encrypts the passwords that are stored, and any decrypts them.',
  ),
  default_share_type: optionalText('', 'The type of a share that names none.'),
  default_share_group_type: optionalText('', 'The type of a share group that names none.'),
  default_mount_point_prefix: prefix(
    '{project_id}_',
    'What comes before a mount_point_name, unless its share type says otherwise.',
  ),
  standalone_network_plugin_gateway: optionalText('', "The gateway of the share servers' IPv4 network."),
  standalone_network_plugin_mask: text('24', "That network's prefix length or netmask."),
  standalone_network_plugin_allowed_ip_ranges: list(
    '',
    'The addresses that share servers may get, as FIRST-LAST. By default, all.',
  ),
  standalone_network_plugin_segmentation_id: integer(
    0,
    "The VLAN of the kernel's share servers, unless their subnet has its own. 0 is none.",
    0,
    MAX_VLAN,
  ),
  automatic_share_server_cleanup: flag(true, 'Whether idle share servers are removed.'),
  unused_share_server_cleanup_interval: decimal(10, 'Minutes that a share server may be idle.'),
  admin_only_metadata: list(
    '__affinity_same_host,__affinity_different_host',
    'Metadata keys that only administrators may set.',
  ),

  osapi_share_listen: ip('127.0.0.1', 'The address that the API listens on.'),
  osapi_share_listen_port: integer(8786, 'The port that the API listens on.', 1, 65_535),
  osapi_max_limit: integer(1000, 'The most items in one page of a list.', 1),
  public_endpoint: optionalUrl('', "The API's root in links, where that is not what the Host header says."),
  enable_console: flag(true, 'Whether the API serves the web console, at /console.'),
  trusted_proxies: list('', 'Addresses or networks whose X-Forwarded-* headers are believed.'),

  report_interval: integer(10, "Seconds between a backend's reports.", 1),
  service_down_time: integer(60, 'Seconds without a report after which a backend is down.', 1),
  wait_transfer_timeout_seconds: integer(3600, 'How long a transfer can be accepted.', 1),
  soft_deleted_share_hold_time: integer(7 * DAY, 'Seconds that a share stays in the recycle bin.', 1),
  message_ttl: integer(30 * DAY, 'Seconds that a user message is kept.', 1),
  event_ttl: integer(7 * DAY, 'Seconds that an event is kept, delivered or not.', 1),
  operation_ttl: integer(30 * DAY, 'Seconds that a finished operation is kept.', 1),
  periodic_interval: integer(60, 'Seconds between removals of what has expired.', 1),

  migration_driver_continue_update_interval: integer(
    60,
    'Seconds between the passes of a migration that waits for complete.',
    1,
  ),
  // With the switch itself, the default keeps a pause in writes under 2 s.
  rebalance_max_fullness: integer(0, 'In percent. Fuller pools are rebalanced by themselves. 0 is never.', 0, 100),
  rebalance_window: text('01:00-05:00', 'The time of day in which they are, as HH:MM-HH:MM.'),
  rebalance_time_zone: text('UTC', "That window's time zone."),
  migration_last_pass_timeout: decimal(
    1.2,
    "Seconds that a live migration's last pass may keep clients from writing. Slow or distant hosts need more.",
    0.1,
    3600,
  ),
  replica_state_update_interval: integer(300, 'Seconds between the syncs of a replica.', 1),
  replica_promotion_timeout: integer(
    15,
    'Seconds that a promotion waits for a silent active replica, before it goes on without its last writes.',
    1,
  ),
  check_hash: flag(false, 'Compare the content of every file after a host-assisted copy.'),
  mount_tmp_location: text('/tmp/', 'Where the data mover mounts shares.'),
  data_node_access_ips: list('', "The data mover's addresses, as NFS servers see them."),
  data_node_access_cert: list('', "The data mover's certificate name, for cert rules."),
  data_node_access_admin_user: list('', "The data mover's user name, for user rules."),
  data_node_mount_options: mapping('nfs:-o vers=3', "The data mover's mount options, by protocol."),
};

/** How a backend, or a zfs backup store, is reached. */
export const SSH = {
  zfs_use_ssh: flag(false, 'Whether ZFS is on another host than the worker.'),
  zfs_service_ip: ip('$my_ip', 'The address at which workers and other ZFS hosts reach this one over SSH.'),
  zfs_ssh_port: integer(22, 'The SSH port.', 1, 65_535),
  zfs_ssh_username: text('root', 'The SSH user. Any other than root needs sudo without a password.'),
  zfs_ssh_user_password: optionalText('', "The SSH user's password."),
  zfs_ssh_private_key_path: optionalText('', 'The SSH key.'),
  zfs_ssh_known_hosts_file: optionalText('', "The file with the host's key. By default, the worker's own known_hosts."),
};

/** A backend's section. What it does not set is taken from [DEFAULT]. */
export const BACKEND = {
  share_driver: choice(
    [
      ['zfs', /^zfs$|\.ZFSonLinuxShareDriver$/i],
      ['directory', /^directory$/i],
    ],
    'zfs',
    'zfs, or directory for plain folders.',
  ),
  share_backend_name: optionalText('', "The name that share types select it by. By default, the section's name."),
  driver_handles_share_servers: flag(false, 'Whether each share network gets an NFS server of its own.'),
  share_server_state_dir: text(
    '/var/lib/shareflow/servers',
    "The folder on the storage host for share servers' configuration and logs.",
  ),
  share_server_interface: optionalText(
    '',
    "The interface on which share servers are reached. Ganesha's servers on 127.x need none.",
  ),
  share_server_nfs_port: integer(2049, "Share servers' NFS port.", 1, 65_535),
  share_server_mount_port: integer(20_048, "Share servers' port for NFS 3 mounts.", 1, 65_535),
  share_server_lock_port: integer(32_803, "Share servers' port for NFS 3 locks. 0 is none.", 0, 65_535),
  storage_availability_zone: text('nova', 'The availability zone.'),
  backend_availability_zone: optionalText('', 'Overrides storage_availability_zone.'),
  replication_domain: optionalText(
    '',
    'ZFS backends in one domain replicate to each other. Those with one driver share snapshots.',
  ),
  reserved_share_percentage: integer(0, 'The part of each pool that placement leaves free.', 0, 100),
  max_over_subscription_ratio: decimal(20, 'How far the sizes of thin shares may exceed a pool.', 1),
  max_concurrent_copies: integer(4, 'How many copies may read or write this backend at once.', 1),
  copy_bandwidth_limit: decimal(0, 'MiB per second for all copies that read or write this backend. 0 is no limit.'),
  allow_unencrypted_copies: flag(false, 'Whether encrypted data may be copied to a pool of this backend that is not.'),
  mount_namespace: optionalText('', 'The mount namespace that the storage is in, as a file like /proc/PID/ns/mnt.'),

  zfs_zpool_list: list('', 'The pools, or datasets within them, to make shares in.'),
  zfs_dataset_creation_options: assignments('', 'ZFS properties for new shares.'),
  zfs_dataset_name_prefix: prefix('manila_share_', "The start of a dataset's name."),
  zfs_dataset_snapshot_name_prefix: prefix('manila_share_snapshot_', "The start of a snapshot's name."),
  zfs_replica_snapshot_prefix: text(
    'tmp_snapshot_for_replication_',
    "The start of the name of a replication's own snapshots.",
  ),
  zfs_migration_snapshot_prefix: text(
    'tmp_snapshot_for_share_migration_',
    "The start of the name of a migration's own snapshots.",
  ),
  ...SSH,
  zfs_share_helpers: choice(
    [['NFSviaZFSHelper', /^NFS=[\w.]*NFSviaZFSHelper$|^NFSviaZFSHelper$/]],
    'NFSviaZFSHelper',
    "Manila's one helper, which is the kernel exporter here.",
  ),
  zfs_backing_path: optionalText('', "The folder of the pools' sparse files, whose disk bounds their free space."),
  directory_root: optionalText('', 'The folder that the directory driver keeps shares in. It must exist.'),

  nfs_exporter: choice(
    [
      ['kernel', /^kernel$/i],
      ['ganesha', /^ganesha$/i],
      ['none', /^none$/i],
    ],
    'kernel',
    'kernel (ZFS only), ganesha, or none to serve nothing.',
  ),
  zfs_share_export_ip: ip('$my_ip', 'The address that clients mount from.'),
  nfs_port: integer(2049, "The NFS server's port, for the console's mount commands.", 1, 65_535),
  kernel_export_prefix: text(
    'shareflow',
    'The start of our file names in /etc/exports.d. Installations that share a host need different ones.',
  ),
  ganesha_mount_namespace: optionalText('', "The mount namespace that Ganesha is in, if it is not the storage's."),
  ganesha_export_dir: text('/etc/ganesha/export.d', "A folder that Ganesha's configuration includes with %dir."),
  ganesha_dbus_address: optionalText(
    '',
    "Ganesha's D-Bus, such as unix:path=/run/dbus/system_bus_socket. Without it, each change is a SIGHUP, which is slower.",
  ),
  ganesha_pid_file: text('/run/ganesha/ganesha.pid', "Ganesha's process id file."),
  ganesha_log_file: text(
    '/var/log/ganesha/ganesha.log',
    "Ganesha's log, at level EVENT or more, where reloads are confirmed.",
  ),

  smb_exporter: choice(
    [
      ['samba', /^samba$/i],
      ['none', /^none$/i],
    ],
    'none',
    'samba to serve CIFS shares too (ZFS only), or none.',
  ),
  samba_port: integer(445, 'The port of SMB.', 1, 65_535),
  samba_project_network: optionalText(
    '',
    'Up to 256 more IPv4 addresses of the storage host, in CIDR form, to spread projects over. See docs/smb.md.',
  ),
  samba_state_dir: text(
    '/var/lib/shareflow-samba/$zfs_share_export_ip',
    "The folder on the storage host for all of Samba's state. Backends with the same one have one Samba.",
  ),
  samba_supervised: flag(false, 'Whether something other than the worker runs Samba, as the embedded stack does.'),

  migration_ignore_files: list(
    'lost+found',
    "Names in a share's top folder that a host-assisted copy from this backend leaves out.",
  ),
  share_mount_template: text(
    'mount -vt %(proto)s %(options)s %(export)s %(path)s',
    'Setting it makes the data mover mount even a local backend.',
  ),
  share_unmount_template: text('umount -v %(path)s', 'Undoes share_mount_template.'),
  protocol_access_mapping: listMapping('ip:[nfs],user:[cifs]', 'The protocols that each type of access rule serves.'),
};

const STORE = {
  support_restore_to_target: flag(true, 'Whether a backup may be restored into another share than its own.'),
  zfs_dataset: text('', "The pool, or the dataset, that holds this store's backups and nothing else."),
  ...SSH,
  allow_unencrypted_copies: flag(
    false,
    "Whether encrypted shares may be backed up to a zfs_dataset on the workers' host that is not.",
  ),
  restic_repository: text('', 'A folder, or any repository URL that restic takes. It is initialised at first use.'),
  restic_password: text('', "The repository's password. Without it the backups cannot be read: keep a copy."),
  restic_s3_access_key: optionalText('', 'For a repository like s3:https://HOST/BUCKET.'),
  restic_s3_secret_key: optionalText('', "The access key's secret."),
  restic_s3_region: optionalText('', "The bucket's region, if its server wants to be told."),
  restic_ca_file: optionalText(
    '',
    "The authority that signed the server's certificate, on every host that runs restic. By default, the system's.",
  ),
  restic_prune_interval: integer(DAY, 'The fewest seconds between two prunes, which free the room of deleted backups.'),
};

/** The section of a backup store with a name of its own. It takes nothing from [backup]. */
export const NAMED_STORE = {
  driver: optionalChoice(BACKUP_DRIVERS, 'zfs or restic.'),
  ...STORE,
};

const quota = (fallback: number, what: string): Option<number> =>
  integer(fallback, `${what} -1 is no limit.`, UNLIMITED);

const QUOTA: Options<QuotaLimits & { reservation_expire: number }> = {
  shares: quota(50, 'Shares per project.'),
  gigabytes: quota(1000, 'GiB of shares per project.'),
  per_share_gigabytes: quota(UNLIMITED, 'GiB of one share.'),
  snapshots: quota(50, 'Snapshots per project.'),
  snapshot_gigabytes: quota(1000, 'GiB of snapshots per project.'),
  share_networks: quota(10, 'Share networks per project.'),
  share_groups: quota(50, 'Share groups per project.'),
  share_group_snapshots: quota(50, 'Group snapshots per project.'),
  share_replicas: quota(100, 'Replicas per project.'),
  replica_gigabytes: quota(1000, 'GiB of replicas per project.'),
  backups: quota(10, 'Backups per project.'),
  backup_gigabytes: quota(1000, 'GiB of backups per project.'),
  encryption_keys: quota(100, 'Encryption keys per project.'),
  reservation_expire: integer(DAY, 'Seconds after which quota that an unfinished operation holds is free again.', 1),
};

export const SECTIONS = {
  quota: QUOTA,
  database: {
    connection: postgresUrl(
      '',
      'The PostgreSQL database. It needs the extension pg_trgm. For TLS, add ?sslmode=verify-full&sslrootcert=FILE.',
    ),
    standby_hosts: list('', 'Other servers, as HOST or HOST:PORT, that may take over. Whichever takes writes is used.'),
    answer_timeout: integer(
      5,
      'Seconds to wait for a connection or a sign of life. Locks last twice as long. Raise it for a very slow host, in every process alike.',
      1,
      600,
    ),
    max_pool_size: integer(10, "Connections per process. 1, which counts on Manila's max_overflow, is taken as 10.", 1),
  },
  temporal: {
    address: optionalText('', "Temporal's host:port."),
    namespace: text('default', "A namespace of this installation's own."),
    api_key: optionalText('', "Temporal's API key. Setting it turns TLS on."),
    tls: flag(false, 'Whether to connect with TLS. Each of the next four options turns it on too.'),
    ca_file: optionalText('', "The authority that signed Temporal's certificate. By default, the system's."),
    server_name: optionalText('', "The name in Temporal's certificate, if it is not the host in address."),
    cert_file: optionalText('', 'A client certificate.'),
    key_file: optionalText('', "The client certificate's key."),
    ui_url: optionalUrl('', "Temporal's web UI, for links from operations."),
  },
  ssl: {
    cert_file: optionalText('', "The API's certificate chain, in PEM. With it, the API speaks HTTPS only."),
    key_file: optionalText('', "The certificate's key."),
  },
  monitoring: {
    listen: ip('127.0.0.1', 'The address of /metrics, /healthz and /readyz.'),
    port: integer(0, 'Their port. 0 is none.', 0, 65_535),
  },
  identity: {
    token_expiration: integer(3600, 'Seconds that a token of the built-in identity service lasts.', 1),
  },
  keystone_authtoken: {
    auth_url: optionalUrl('', "Keystone's address. Setting it turns the built-in users off."),
    www_authenticate_uri: optionalUrl('', 'Where a 401 sends clients. By default, auth_url.'),
    auth_type: choice(
      [
        ['password', /^(v3)?password$/i],
        ['v3applicationcredential', /^v3applicationcredential$/i],
      ],
      'password',
      'password or v3applicationcredential.',
    ),
    application_credential_id: optionalText('', "The service user's application credential."),
    application_credential_name: optionalText('', 'With username, in place of its id.'),
    application_credential_secret: text('', "That credential's secret."),
    username: text('', 'The service user.'),
    password: text('', "The service user's password."),
    project_name: text('', "The service user's project."),
    user_domain_id: text('default', "The service user's domain."),
    user_domain_name: optionalText('', 'Overrides user_domain_id.'),
    project_domain_id: text('default', "The project's domain."),
    project_domain_name: optionalText('', 'Overrides project_domain_id.'),
    cafile: optionalText('', "The authority of Keystone's certificate, in PEM, in place of the system's."),
    certfile: optionalText('', 'A client certificate for Keystone, in PEM.'),
    keyfile: optionalText('', 'Its key, unless certfile has that too.'),
    insecure: flag(false, "Do not check Keystone's certificate."),
    interface: optionalText(
      '',
      "With this or region_name, tokens are validated at the catalog's endpoint: internal, public or admin.",
    ),
    region_name: optionalText('', "That endpoint's region."),
    service_type: list(
      'sharev2,shared-file-system,share',
      "What application credentials' access rules call this service.",
    ),
    service_token_roles: list('service', 'The roles that make an X-Service-Token that of a service.'),
    service_token_roles_required: flag(
      false,
      'Refuse an X-Service-Token without one of them. Otherwise it is ignored.',
    ),
    token_cache_time: integer(300, 'Seconds for which a valid token is not checked again. -1 turns the cache off.', -1),
  },
  backup: {
    enabled_types: list(
      '',
      'The stores: zfs and restic, which this section describes, and any NAME with a section [backup_NAME], which has the same options and a driver of zfs or restic. The first that can back up a share is its default.',
    ),
    ...STORE,
  },
  files: {
    listen: ip(
      '$my_ip',
      "The address at which API processes reach this worker, to read backups' and snapshots' files.",
    ),
    port: integer(0, 'The port for that. 0 is any free one.', 0, 65_535),
  },
  oslo_policy: {
    policy_file: text('policy.yaml', "YAML or JSON. A relative path starts at the configuration file's folder."),
  },
  notifications: {
    webhook_urls: urls('', 'Where events are posted.'),
    webhook_secret: text('', 'The key that events are signed with.'),
  },
};
