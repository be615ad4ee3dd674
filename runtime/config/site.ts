import { isIPv4 } from 'node:net';
import { canonicalZone } from '../../commands/schedules/cron.js';
import { cidrOf, type NetworkPlugin, prefixOf } from '../../domain/addresses.js';
import { messageOf } from '../../domain/errors.js';
import { parseWindow } from '../../domain/rebalancing.js';
import type { Site } from '../../domain/site.js';
import { StandaloneNetwork } from '../../models/standalone-network.js';
import type { Config } from './config.js';
import { keyringOf } from './smb.js';

function networkOf({ general }: Config): NetworkPlugin | undefined {
  const gateway = general.get('standalone_network_plugin_gateway');
  if (gateway === undefined) return undefined;
  const ranges = general.get('standalone_network_plugin_allowed_ip_ranges');
  const mask = general.get('standalone_network_plugin_mask');
  if (!isIPv4(gateway)) general.refuse('standalone_network_plugin_gateway', 'expected an IPv4 address');
  const prefix =
    prefixOf(mask) ??
    general.refuse('standalone_network_plugin_mask', 'expected a prefix length up to 30, or a netmask');
  if (!ranges.every((range) => range.split('-').length <= 2 && range.split('-').every((ip) => isIPv4(ip.trim())))) {
    general.refuse('standalone_network_plugin_allowed_ip_ranges', 'expected IPv4 addresses, or ranges like FIRST-LAST');
  }
  const vlan = general.get('standalone_network_plugin_segmentation_id');
  const facts = {
    cidr: cidrOf(gateway, prefix),
    gateway,
    ipVersion: 4,
    networkType: vlan === 0 ? null : 'vlan',
    segmentationId: vlan || null,
    mtu: 1500,
  } as const;
  return new StandaloneNetwork(facts, ranges);
}

function rebalancingOf({ general }: Config): Site['rebalancing'] {
  const maxFullness = general.get('rebalance_max_fullness');
  if (maxFullness === 0) return undefined;
  let timeZone: string;
  try {
    timeZone = canonicalZone(general.get('rebalance_time_zone'));
  } catch (error) {
    return general.refuse('rebalance_time_zone', messageOf(error));
  }
  const window =
    parseWindow(general.get('rebalance_window'), timeZone) ??
    general.refuse('rebalance_window', 'expected HH:MM-HH:MM');
  return { maxFullness, window };
}

export function siteOf(config: Config): Site {
  const { general, quota } = config;
  return {
    backupTypes: config.stores.map(({ type, driver, section }) => ({
      type,
      supportRestoreToTarget: section.get('support_restore_to_target'),
      shareDriver: driver === 'zfs' ? 'ZFS' : undefined,
    })),
    defaultShareType: general.get('default_share_type'),
    defaultGroupType: general.get('default_share_group_type'),
    network: networkOf(config),
    serverIdleSeconds: general.get('automatic_share_server_cleanup')
      ? general.get('unused_share_server_cleanup_interval') * 60
      : Infinity,
    protocols: general.get('enabled_share_protocols').map((protocol) => protocol.toUpperCase()),
    keyring: keyringOf(config),
    mountPointPrefix: general.get('default_mount_point_prefix'),
    adminOnlyMetadata: general.get('admin_only_metadata'),
    maxPageSize: general.get('osapi_max_limit'),
    reservationSeconds: quota.get('reservation_expire'),
    messageSeconds: general.get('message_ttl'),
    transferSeconds: general.get('wait_transfer_timeout_seconds'),
    recycleBinSeconds: general.get('soft_deleted_share_hold_time'),
    migrationSyncSeconds: general.get('migration_driver_continue_update_interval'),
    lastPassSeconds: general.get('migration_last_pass_timeout'),
    rebalancing: rebalancingOf(config),
    replicaSyncSeconds: general.get('replica_state_update_interval'),
    silenceSeconds: general.get('replica_promotion_timeout'),
    serviceDownSeconds: general.get('service_down_time'),
    defaultQuotas: {
      shares: quota.get('shares'),
      gigabytes: quota.get('gigabytes'),
      per_share_gigabytes: quota.get('per_share_gigabytes'),
      snapshots: quota.get('snapshots'),
      snapshot_gigabytes: quota.get('snapshot_gigabytes'),
      share_networks: quota.get('share_networks'),
      share_groups: quota.get('share_groups'),
      share_group_snapshots: quota.get('share_group_snapshots'),
      share_replicas: quota.get('share_replicas'),
      replica_gigabytes: quota.get('replica_gigabytes'),
      backups: quota.get('backups'),
      backup_gigabytes: quota.get('backup_gigabytes'),
      encryption_keys: quota.get('encryption_keys'),
    },
  };
}
