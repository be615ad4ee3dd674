// Builds the backends from their configuration sections.
import { join } from 'node:path';
import { messageOf } from '../domain/errors.js';
import type { Log } from '../domain/log.js';
import { PrivateData, type PrivateDataStore } from '../domain/private-data.js';
import type { Site } from '../domain/site.js';
import { MIB } from '../domain/values.js';
import type { BackupDriver } from '../drivers/backup/backup-driver.js';
import { DirectoryDriver } from '../drivers/directory.js';
import type { Executor } from '../drivers/executor.js';
import type { Exporter } from '../drivers/exporters/exporter.js';
import { BusControl, SignalControl } from '../drivers/exporters/ganesha-control.js';
import { GaneshaExporter } from '../drivers/exporters/ganesha.js';
import { KernelExporter } from '../drivers/exporters/kernel.js';
import { Unexported } from '../drivers/exporters/unexported.js';
import { LocalExecutor } from '../drivers/local-executor.js';
import type { MoverOptions } from '../drivers/mover/mounts.js';
import { GaneshaServers } from '../drivers/servers/ganesha-servers.js';
import { KernelServers } from '../drivers/servers/kernel-servers.js';
import type { Backend, ShareDriver, ShareServers } from '../drivers/share-driver.js';
import { SshExecutor } from '../drivers/ssh-executor.js';
import { ZfsDriver } from '../drivers/zfs/driver.js';
import { ZfsName } from '../drivers/zfs/names.js';
import { Zfs } from '../drivers/zfs/zfs.js';
import { wireIdentitiesOf, wireIdentitiesOfShareServer } from '../models/wire-identities.js';
import { createBackupDrivers } from './backup-stores.js';
import type { BackendSection, Config } from './config/config.js';
import { DEFAULT } from './config/ini.js';
import { siteOf } from './config/site.js';
import { sshExecutorOf } from './config/ssh.js';
import { smbOf } from './smb.js';

function zfsRoots(section: BackendSection): ZfsName[] {
  const roots = section.require('zfs_zpool_list').map((root) => {
    try {
      return ZfsName.parse(root);
    } catch (error) {
      return section.refuse('zfs_zpool_list', messageOf(error));
    }
  });
  if (new Set(roots.map(({ pool }) => pool)).size < roots.length)
    section.refuse('zfs_zpool_list', 'it names a pool twice');
  return roots;
}

function namePrefix(
  section: BackendSection,
  option: `zfs_${'dataset_name' | 'dataset_snapshot_name' | 'replica_snapshot' | 'migration_snapshot'}_prefix`,
): string {
  const prefix = section.get(option);
  return /^[\w.:-]{0,100}$/.test(prefix)
    ? prefix
    : section.refuse(option, 'expected up to 100 letters, digits and _.:-');
}

function executorOf(section: BackendSection, log: Log): Executor {
  if (!section.get('zfs_use_ssh')) return new LocalExecutor(log, section.get('mount_namespace'));
  if (section.get('share_driver') !== 'zfs') section.refuse('zfs_use_ssh', 'only the zfs driver works over SSH');
  return sshExecutorOf(section, log);
}

/** Where Ganesha's commands run, and whether its datasets' mount points outlast their mounts. */
function ganeshaHostOf(section: BackendSection, storage: Executor): { executor: Executor; sealsMountPoints: boolean } {
  // The namespaces are this machine's. A remote backend may inherit them from [DEFAULT], and is in neither.
  if (storage instanceof SshExecutor) return { executor: storage, sealsMountPoints: true };
  const namespace = section.get('ganesha_mount_namespace');
  return {
    executor: namespace ? new LocalExecutor(storage.log, namespace) : storage,
    sealsMountPoints: section.get('share_driver') === 'zfs' && !section.isSet('mount_namespace'),
  };
}

function exporterOf(section: BackendSection, storage: Executor, driver: ShareDriver): Exporter {
  const kind = section.get('driver_handles_share_servers') ? 'none' : section.get('nfs_exporter');
  if (kind === 'none') return new Unexported();
  const exportIp = section.get('zfs_share_export_ip');
  const identities = wireIdentitiesOf(`${kind} on ${section.get('zfs_use_ssh') ? storage.id : "the worker's host"}`);
  if (kind === 'kernel') {
    const filePrefix = section.get('kernel_export_prefix');
    if (!/^\w[\w-]{0,99}$/.test(filePrefix))
      section.refuse('kernel_export_prefix', 'expected up to 100 letters, digits and _-');
    return driver instanceof ZfsDriver
      ? new KernelExporter(storage, driver, { exportIp, filePrefix, identities })
      : section.refuse('nfs_exporter', 'this driver needs ganesha or none');
  }
  const { executor, sealsMountPoints } = ganeshaHostOf(section, storage);
  const bus = section.get('ganesha_dbus_address');
  return new GaneshaExporter(executor, {
    exportIp,
    exportDir: section.get('ganesha_export_dir'),
    control: bus
      ? new BusControl(executor, bus)
      : new SignalControl(executor, section.get('ganesha_pid_file'), section.get('ganesha_log_file')),
    identities,
    sealsMountPoints,
  });
}

function serversOf(section: BackendSection, storage: Executor, { network }: Site): ShareServers | undefined {
  const option = 'driver_handles_share_servers';
  if (!section.get(option)) return undefined;
  if (section.get('share_driver') !== 'zfs' || section.get('nfs_exporter') === 'none')
    section.refuse(option, 'it needs the zfs driver, and nfs_exporter = kernel or ganesha');
  if (!network) return section.refuse(option, 'it needs standalone_network_plugin_gateway');
  const stateDir = join(section.get('share_server_state_dir'), section.name);
  if (section.get('nfs_exporter') === 'kernel') {
    const networkInterface = section.require('share_server_interface');
    const identitiesOf = wireIdentitiesOfShareServer;
    return new KernelServers(storage, { stateDir, networkInterface, network: network.facts, identitiesOf });
  }
  const { executor, sealsMountPoints } = ganeshaHostOf(section, storage);
  return new GaneshaServers(executor, {
    stateDir,
    port: section.get('share_server_nfs_port'),
    mountPort: section.get('share_server_mount_port'),
    lockPort: section.get('share_server_lock_port') || undefined,
    sealsMountPoints,
    identitiesOf: wireIdentitiesOfShareServer,
    networkInterface: section.get('share_server_interface'),
    prefix: Number(network.facts.cidr.split('/')[1]),
    asChildren: section.isSet('mount_namespace') || section.isSet('ganesha_mount_namespace'),
  });
}

export interface Drivers {
  backends: Map<string, Backend>;
  backupDrivers: Map<string, BackupDriver>;
  mover: MoverOptions;
}

export function createDrivers(config: Config, store: PrivateDataStore, log: Log): Drivers {
  const mover = createMover(config, log);
  // Everything on one host shares one Zfs, which serializes changes where it must.
  const hosts = new Map<string, Zfs>();

  function zfsOn(executor: Executor): Zfs {
    const zfs = hosts.get(executor.id) ?? new Zfs(executor);
    hosts.set(executor.id, zfs);
    return zfs;
  }

  function driverOf(section: BackendSection, executor: Executor): ShareDriver {
    if (section.get('share_driver') === 'directory')
      return new DirectoryDriver(executor, section.require('directory_root'), section.name);
    return new ZfsDriver(zfsOn(executor), new PrivateData(store, section.name), {
      roots: zfsRoots(section),
      namePrefix: namePrefix(section, 'zfs_dataset_name_prefix'),
      snapshotPrefix: namePrefix(section, 'zfs_dataset_snapshot_name_prefix'),
      mirrorPrefixes: {
        replication: namePrefix(section, 'zfs_replica_snapshot_prefix'),
        migration: namePrefix(section, 'zfs_migration_snapshot_prefix'),
      },
      creationOptions: section.get('zfs_dataset_creation_options'),
      backingPath: section.get('zfs_backing_path'),
    });
  }

  function backendOf(section: BackendSection): Backend {
    const executor = executorOf(section, log);
    const driver = driverOf(section, executor);
    const site = siteOf(config);
    const servers = serversOf(section, executor, site);
    const served = servers ? `the share servers of ${section.name}` : section.get('zfs_share_export_ip');
    return {
      name: section.name,
      zone: section.get('backend_availability_zone') ?? section.get('storage_availability_zone'),
      executor,
      driver,
      exporter: exporterOf(section, executor, driver),
      smb: smbOf(section, executor, site.keyring, servers),
      servers,
      switchDomain: section.get('nfs_exporter') === 'kernel' ? `${served} on ${executor.id}` : undefined,
      capabilities: {
        share_backend_name: section.get('share_backend_name') ?? section.name,
        vendor_name: 'Shareflow',
        driver_name: driver.name,
        driver_version: '1.0',
        storage_protocol: 'NFS',
        nfs_port: section.get(servers ? 'share_server_nfs_port' : 'nfs_port'),
        smb_port: section.get('samba_port'),
        driver_handles_share_servers: section.get('driver_handles_share_servers'),
        replication_domain: section.get('replication_domain') ?? null,
        ...(section.get('nfs_exporter') === 'none' && { mount_snapshot_support: false }),
        mount_point_name_support: section.get('nfs_exporter') === 'ganesha',
        replication_type:
          section.isSet('replication_domain') && driver.mirrorTo(driver, 'replication') ? 'readable' : null,
        ...(servers?.mobility && { share_server_namespaces: true }),
        ipv4_support: true,
        ipv6_support: section.get('zfs_share_export_ip').includes(':'),
      },
      reservedPercentage: section.get('reserved_share_percentage'),
      maxOverSubscriptionRatio: section.get('max_over_subscription_ratio'),
      maxCopies: section.get('max_concurrent_copies'),
      takesCleartext: section.get('allow_unencrypted_copies'),
      copyBytesPerSecond: section.get('copy_bandwidth_limit') * MIB || undefined,
      mover: {
        direct: executor.id === mover.executor.id && !section.isSet('share_mount_template'),
        mustMount: section.isSet('share_mount_template'),
        mountTemplate: section.get('share_mount_template'),
        unmountTemplate: section.get('share_unmount_template'),
        ignoreFiles: section.get('migration_ignore_files'),
        accessMapping: section.get('protocol_access_mapping'),
      },
    };
  }

  const backends = config.backends.map(backendOf);
  const reach = { worker: mover.executor, storageHosts: backends.map(({ executor }) => executor), zfsOn };
  return {
    backends: new Map(backends.map((backend) => [backend.name, backend])),
    backupDrivers: createBackupDrivers(config, store, reach),
    mover,
  };
}

function createMover(config: Config, log: Log): MoverOptions {
  const { general } = config;
  return {
    executor: new LocalExecutor(log, config.backendSection(DEFAULT).get('mount_namespace')),
    checkHash: general.get('check_hash'),
    mountLocation: general.get('mount_tmp_location'),
    mountOptions: general.get('data_node_mount_options'),
    identities: {
      ip: general.get('data_node_access_ips'),
      cert: general.get('data_node_access_cert'),
      user: general.get('data_node_access_admin_user'),
    },
  };
}
