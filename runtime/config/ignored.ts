// What to say of options that Shareflow does not have. Most come from a file that was Manila's.
import { closest } from 'fastest-levenshtein';
import type { Setting } from './ini.js';

const anyOf = (patterns: string): RegExp => new RegExp(`^(${patterns.trim().split(/\s+/).join('|')})$`, 'i');

/** Manila's message queue, web server, logging, locks and caches, and its clients of other services. */
const PLUMBING_SECTIONS = anyOf(`
  oslo_(concurrency|messaging_\\w+|middleware|reports|versionedobjects) coordination cache healthcheck profiler privsep\\w*
  nova neutron cinder glance barbican\\w* key_manager`);
const PLUMBING_OPTIONS = anyOf(`
  transport_url control_exchange rpc_\\w+ executor_thread_pool_size \\w+_topic \\w+_manager \\w+_api_class db_driver db_backend
  api_paste_config rootwrap_config osapi_share_(workers|extension|ext_list) wsgi_\\w+ tcp_keep\\w+ client_socket_timeout
  log_\\w+ logging_\\w+ default_log_levels use_(syslog|stderr|journal|json) syslog_log_facility watch_log_file fatal_\\w+
  lock_path periodic_fuzzy_delay backdoor_\\w+ graceful_shutdown_timeout memcache\\w+ signing_dir auth_(uri|version)
  max_(overflow|retries) db_\\w*retr\\w+ retry_interval connection_(recycle_time|debug|trace) pool_timeout mysql_\\w+
  sqlite_\\w+ enforce_(scope|new_defaults) policy_default_rule \\w+_continue_update_interval`);

/** What a site loses with each. */
const CONSEQUENCES: [RegExp, string][] = [
  [
    anyOf('scheduler_\\w+ \\w+_weight_multiplier (filter|goodness)_function'),
    'the fitting pool with the most room is chosen',
  ],
  [
    anyOf('use_scheduler_creating_share_from_snapshot'),
    'a share from a snapshot may be placed in any pool that can take it',
  ],
  [anyOf('share_(snapshot_)?name_template'), 'datasets and snapshots are named by the zfs_*_prefix options'],
  [anyOf('auth_strategy'), 'every request needs a token'],
  [anyOf('api_rate_limit'), 'requests have no rate limit, except for wrong passwords and keys'],
  [anyOf('reserved_share_(from_snapshot|extend)_percentage'), 'reserved_share_percentage counts for all placements'],
  [
    anyOf('network_api_class admin_network_config_group network_config_group neutron_\\w+'),
    "share servers' addresses come from the standalone_network_plugin_* options",
  ],
  [anyOf('max_shares_per_share_server max_share_server_size'), 'a subnet has one share server on each backend'],
  [anyOf('policy_dirs'), 'only policy_file is read'],
  [anyOf('(enable_)?(pre|post|periodic)_hooks hook_drivers'), 'no hook runs; see [notifications] webhook_urls'],
  [anyOf('is_deferred_deletion_enabled'), "a share's quota is freed when its storage is gone"],
  [anyOf('use_forwarded_for enable_proxy_headers_parsing'), "only trusted_proxies' headers are believed"],
  [anyOf('slave_connection'), 'all reads go to the primary'],
];

const sendsNotifications = ({ section, option, value }: Setting): boolean =>
  section === 'oslo_messaging_notifications' && option === 'driver' && !['', 'noop'].includes(value);

function consequenceOf(setting: Setting): string | undefined {
  if (sendsNotifications(setting)) return 'events go only to [notifications] webhook_urls';
  if (setting.option === 'auth_strategy' && setting.value === 'keystone') return undefined;
  return CONSEQUENCES.find(([options]) => options.test(setting.option))?.[1];
}

const isPlumbing = ({ section, option }: Setting): boolean =>
  PLUMBING_SECTIONS.test(section) || PLUMBING_OPTIONS.test(option) || option === 'auth_strategy';

/** `known` has each section's options, by its name in lower case. */
export function warningsAbout(ignored: Setting[], known: Map<string, string[]>): string[] {
  const [own, plumbing] = [new Map<string, string>(), new Set<string>()];
  for (const setting of ignored) {
    const { section, option, origin } = setting;
    const [options, consequence] = [known.get(section.toLowerCase()), consequenceOf(setting)];
    const [key, where] = [`${section} ${option}`, `${origin}: [${section}]`];
    if (consequence) own.set(key, `${where} ${option} is ignored: ${consequence}.`);
    else if (isPlumbing(setting)) plumbing.add(options ? option : `[${section}]`);
    else if (options) own.set(key, `${where} has no option ${option}. The nearest is ${closest(option, options)}.`);
    else if (!own.has(section))
      own.set(section, `${where} is not used. The nearest section is [${closest(section, [...known.keys()])}].`);
  }
  const together = `These concern only Manila's own workings, and are ignored: ${[...plumbing].join(', ')}.`;
  return [...own.values(), ...(plumbing.size > 0 ? [together] : [])];
}
