import type { Site } from '../../domain/site.js';
import type { Config } from './config.js';

export function siteOf({ general, quota, backup }: Config): Site {
  const supportRestoreToTarget = backup.get('support_restore_to_target');
  return {
    backupTypes: backup
      .get('enabled_types')
      .map((type) => ({ type, supportRestoreToTarget, shareDriver: type === 'zfs' ? 'ZFS' : undefined })),
    defaultShareType: general.get('default_share_type'),
    protocols: general.get('enabled_share_protocols').map((protocol) => protocol.toUpperCase()),
    adminOnlyMetadata: general.get('admin_only_metadata'),
    maxPageSize: general.get('osapi_max_limit'),
    reservationSeconds: quota.get('reservation_expire'),
    messageSeconds: general.get('message_ttl'),
    transferSeconds: general.get('wait_transfer_timeout_seconds'),
    recycleBinSeconds: general.get('soft_deleted_share_hold_time'),
    migrationSyncSeconds: general.get('migration_driver_continue_update_interval'),
    replicaSyncSeconds: general.get('replica_state_update_interval'),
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
