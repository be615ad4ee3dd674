// Builds the backup stores from their configuration sections.
import { BACKUP_STORE } from '../domain/backups.js';
import { messageOf } from '../domain/errors.js';
import { PrivateData, type PrivateDataStore } from '../domain/private-data.js';
import type { BackupDriver } from '../drivers/backup/backup-driver.js';
import { ResticBackups } from '../drivers/backup/restic/driver.js';
import { Repositories } from '../drivers/backup/restic/repositories.js';
import { ZfsBackups } from '../drivers/backup/zfs.js';
import { Executor } from '../drivers/executor.js';
import { ZfsName } from '../drivers/zfs/names.js';
import { Zfs } from '../drivers/zfs/zfs.js';
import { Config, type StoreConfig } from './config/config.js';
import { sshExecutorOf } from './config/ssh.js';

interface Reach {
  worker: Executor;
  storageHosts: Executor[];
  zfsOn: (executor: Executor) => Zfs;
}

function zfsStore({ type, section }: StoreConfig, notes: PrivateData, { worker, zfsOn }: Reach): BackupDriver {
  const isOffHost = section.get('zfs_use_ssh');
  if (isOffHost && !section.isSet('zfs_service_ip')) section.refuse('zfs_service_ip', 'it must be set');
  const dataset = section.require('zfs_dataset');
  let root: ZfsName;
  try {
    root = ZfsName.parse(dataset);
  } catch (error) {
    return section.refuse('zfs_dataset', messageOf(error));
  }
  const zfs = zfsOn(isOffHost ? sshExecutorOf(section, worker.log) : worker);
  return new ZfsBackups(zfs, notes, { type, root, isOffHost, takesCleartext: section.get('allow_unencrypted_copies') });
}

function resticStore(
  { type, section }: StoreConfig,
  notes: PrivateData,
  ownNotes: PrivateData,
  reach: Reach,
): BackupDriver {
  const variables = {
    AWS_ACCESS_KEY_ID: section.get('restic_s3_access_key'),
    AWS_SECRET_ACCESS_KEY: section.isSet('restic_s3_access_key') ? section.require('restic_s3_secret_key') : undefined,
    AWS_DEFAULT_REGION: section.get('restic_s3_region'),
    SSL_CERT_FILE: section.get('restic_ca_file'),
  };
  const store = {
    type,
    repository: section.require('restic_repository'),
    password: section.require('restic_password'),
    environment: Object.fromEntries(
      Object.entries(variables).flatMap(([name, value]) => (value ? [[name, value]] : [])),
    ),
    pruneSeconds: section.get('restic_prune_interval'),
  };
  return new ResticBackups(store, new Repositories(store, reach.worker, reach.storageHosts, ownNotes), notes);
}

/** Two stores in one place would each take the other's backups for strays. */
function requireApart(stores: StoreConfig[]): void {
  const seen = new Map<string, string>();
  for (const { type, driver, section } of stores) {
    const option = driver === 'zfs' ? 'zfs_dataset' : 'restic_repository';
    const host = driver === 'zfs' &&
      section.get('zfs_use_ssh') && [section.get('zfs_service_ip'), section.get('zfs_ssh_port')];
    const place = JSON.stringify([driver, host, section.require(option)]);
    if (seen.has(place)) section.refuse(option, `the store ${seen.get(place) ?? ''} has it already`);
    seen.set(place, type);
  }
}

export function createBackupDrivers(
  { stores }: Config,
  data: PrivateDataStore,
  reach: Reach,
): Map<string, BackupDriver> {
  requireApart(stores);
  const notes = new PrivateData(data, BACKUP_STORE);
  const driverOf = (store: StoreConfig): BackupDriver =>
    store.driver === 'zfs'
      ? zfsStore(store, notes, reach)
      : resticStore(store, notes, new PrivateData(data, `${BACKUP_STORE}.${store.type}`), reach);
  return new Map(stores.map((store) => [store.type, driverOf(store)]));
}
