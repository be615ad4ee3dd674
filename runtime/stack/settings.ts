// The configuration that the embedded stack gives itself. An operator's file and the environment override it.
import { isIP } from 'node:net';
import { networkInterfaces } from 'node:os';
import type { NfsAddress } from '../../drivers/exporters/ganesha-server.js';
import { Config } from '../config/config.js';
import { DEFAULT, type Setting } from '../config/ini.js';
import type { DataDir, StackState } from './data-dir.js';
import { GANESHA_BUS } from './ganesha.js';
import { storagePaths } from './storage-host.js';

export const EMBEDDED_BACKENDS = ['london', 'paris'];

export const BACKUP_POOL = 'backups';

/** The start of what the stack names on its host. */
export const prefixOf = ({ id }: StackState): string => `shareflow_${id}`;

/** The pool or dataset of an embedded backend, or of the backups. Of too few datasets, the last is used again. */
export function rootOf(state: StackState, name: string): string {
  if (!state.openZfs) return name;
  const { datasets } = state.openZfs;
  const dataset = datasets[[...EMBEDDED_BACKENDS, BACKUP_POOL].indexOf(name)] ?? datasets.at(-1);
  return dataset ? `${dataset}/${prefixOf(state)}_${name}` : `${prefixOf(state)}_${name}`;
}

export function settingsFor(section: string, values: Record<string, string | number | undefined>): Setting[] {
  return Object.entries(values).flatMap(([option, value]) =>
    value === undefined
      ? []
      : { section, option, value: String(value).replaceAll('$', '$$$$'), origin: 'the embedded stack' },
  );
}

/** An address that others can use, for a server that listens on `listen`. */
export function reachableAddress(listen: string): string {
  if (!['0.0.0.0', '::'].includes(listen)) return listen;
  const external = Object.values(networkInterfaces())
    .flat()
    .find((one) => one && !one.internal && isIP(one.address) === 4);
  return external?.address ?? '127.0.0.1';
}

export function baseSettings(dir: DataDir): Setting[] {
  return [
    ...settingsFor(DEFAULT, {
      host: 'shareflow',
      state_path: dir.root,
      enabled_share_backends: EMBEDDED_BACKENDS.join(','),
      enabled_share_protocols: 'NFS,CIFS',
      default_share_type: 'default',
      default_share_group_type: 'default',
      standalone_network_plugin_gateway: '127.77.0.1',
      standalone_network_plugin_mask: 16,
      share_server_state_dir: dir.path('servers'),
      migration_driver_continue_update_interval: 10,
    }),
    ...settingsFor('files', { listen: '127.0.0.1' }),
  ];
}

/** Not in [DEFAULT], which a backend with a Ganesha of its own would inherit it from. */
export function busSettings(dir: DataDir, { backends }: Config): Setting[] {
  return backends
    .filter((backend) => backend.get('ganesha_export_dir') === storagePaths(dir).exports)
    .flatMap(({ name }) => settingsFor(name, { ganesha_dbus_address: GANESHA_BUS }));
}

/** An operator may give a backend of one of our names pools of their own, where what has no mark is not ours. */
function isInSparsePools(state: StackState, given: Config, name: string): boolean {
  const ours = [...EMBEDDED_BACKENDS, BACKUP_POOL].map((one) => rootOf(state, one));
  const roots = given.backendSection(name).get('zfs_zpool_list');
  return !state.openZfs?.datasets.length && roots.every((root) => ours.includes(root.replace(/\/.*/, '')));
}

export function storageSettings(
  dir: DataDir,
  state: StackState,
  listen: string,
  serves: { namespace: boolean; nfs?: NfsAddress },
  given: Config,
): Setting[] {
  const { driver, shareServers, openZfs } = state;
  const paths = storagePaths(dir);
  const namespace = serves.namespace ? paths.namespace : undefined;
  return [
    ...settingsFor(DEFAULT, {
      my_ip: reachableAddress(listen),
      data_node_access_ips: reachableAddress(listen),
      // OpenZFS mounts for the whole host.
      ...(openZfs ? { ganesha_mount_namespace: namespace } : { mount_namespace: namespace }),
      nfs_exporter: openZfs?.kernelNfs ? 'kernel' : serves.nfs ? 'ganesha' : 'none',
      kernel_export_prefix: prefixOf(state),
      driver_handles_share_servers: shareServers ? 'True' : undefined,
      nfs_port: serves.nfs?.port,
      share_server_nfs_port: serves.nfs?.port,
      share_server_mount_port: serves.nfs?.mountPort,
      share_server_lock_port: serves.nfs?.lockPort ?? 0,
      ganesha_export_dir: paths.exports,
    }),
    ...EMBEDDED_BACKENDS.flatMap((name) =>
      settingsFor(name, {
        share_driver: driver,
        share_backend_name: name.toUpperCase(),
        replication_domain: 'embedded',
        ...(driver === 'zfs' && {
          zfs_zpool_list: rootOf(state, name),
          zfs_backing_path: isInSparsePools(state, given, name) ? paths.pools : undefined,
        }),
      }),
    ),
  ];
}

/** On loopback there are addresses to spare, so two projects can each have a user of one name. */
export function smbSettings(
  dir: DataDir,
  { secretKey }: StackState,
  listen: string,
  port: number | undefined,
): Setting[] {
  const general = settingsFor(DEFAULT, { secret_keys: secretKey, ...(!port && { enabled_share_protocols: 'NFS' }) });
  const own = {
    smb_exporter: 'samba',
    samba_port: port,
    samba_state_dir: dir.path('samba'),
    samba_supervised: 'True',
    samba_project_network: listen.startsWith('127.') ? '127.78.0.0/24' : undefined,
  };
  return port ? [...general, ...EMBEDDED_BACKENDS.flatMap((name) => settingsFor(name, own))] : general;
}
