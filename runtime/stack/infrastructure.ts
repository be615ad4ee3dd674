// Everything that `shareflow up` runs except Shareflow itself.
import { resolve } from 'node:path';
import { SetupError } from '../../domain/errors.js';
import { allSettledOrThrow } from '../../domain/promises.js';
import { CIFS } from '../../domain/smb.js';
import type { NfsAddress } from '../../drivers/exporters/ganesha-server.js';
import { Config, loadConfig } from '../config/config.js';
import { DEFAULT, formatIni, type Setting } from '../config/ini.js';
import { sambaPlaceOf } from '../config/smb.js';
import { Group, type Running, type Surroundings } from './children.js';
import { type Asked, chooseServerMode, chooseStorage, usesKernelNfs } from './choices.js';
import type { StackState } from './data-dir.js';
import type { EmbeddedNfs } from './ganesha.js';
import { type Abilities, kernelNfsPorts, surveyHost } from './host.js';
import { openPools, requireDatasets } from './openzfs.js';
import { Ports } from './ports.js';
import { postgresUrl, startPostgres } from './postgres.js';
import { startSamba } from './samba.js';
import {
  BACKUP_POOL,
  baseSettings,
  busSettings,
  EMBEDDED_BACKENDS,
  prefixOf,
  rootOf,
  settingsFor,
  smbSettings,
  storageSettings,
} from './settings.js';
import { startStorageHost } from './storage-host.js';
import { findTemporal, startTemporal } from './temporal-server.js';

/** Clients ask for NFS 3's lock manager there, and nowhere else. */
export const PORTMAP_PORT = 111;

export interface StackOptions extends Asked {
  port?: number;
  listen?: string;
  config?: string;
  install: boolean;
}

export interface Infrastructure extends Running {
  config: Config;
  state: StackState;
  abilities: Abilities;
  nfs?: NfsAddress & { portmapPort?: number };
  wantsSmb: boolean;
  smb?: { port: number };
}

/** Gives a folder to each directory backend that names none. */
function directoryRoots({ dir }: Surroundings, config: Config): Setting[] {
  return config.backends
    .filter((backend) => backend.get('share_driver') === 'directory' && !backend.isSet('directory_root'))
    .flatMap(({ name }) => settingsFor(name, { directory_root: dir.folder('shares', name) }));
}

async function chooseNfsPorts(
  ports: Ports,
  state: StackState,
  listen: string,
  { noNfsHelpers }: Abilities,
): Promise<EmbeddedNfs> {
  const nfs = {
    listen,
    name: `shareflow-${state.id}`,
    port: await ports.choose('nfs', 2049, listen),
    mountPort: await ports.choose('mount', 20_048, listen),
  };
  if (noNfsHelpers) return nfs;
  const [lockPort, portmapPort] = [
    await ports.choose('lock', 31_803, listen),
    await ports.chooseAfresh(PORTMAP_PORT, '0.0.0.0'),
  ];
  return { ...nfs, lockPort, portmapPort };
}

export async function startInfrastructure(around: Surroundings, options: StackOptions): Promise<Infrastructure> {
  const { dir, say } = around;
  const load = (defaults: Setting[]): Config =>
    loadConfig(options.config, [...baseSettings(dir), ...defaults], dir.root);
  const given = load([]);
  const unlock = dir.claim();
  let result: Omit<Infrastructure, keyof Running> | undefined;

  const running = await Group.of(async (group) => {
    group.onStop(unlock);
    const state = dir.readState();
    const ports = new Ports(state.ports, say);
    group.onStop(() => ports.release());
    const listen = options.listen ?? given.general.get('osapi_share_listen');
    const configuredPort = given.general.isSet('osapi_share_listen_port') ? undefined : state.ports.api;
    const apiPort = await ports.insist(
      'api',
      options.port ?? configuredPort ?? given.general.get('osapi_share_listen_port'),
      listen,
    );

    const ownsTemporal = !given.temporal.isSet('address');
    const embedded = EMBEDDED_BACKENDS.filter((name) => given.backends.some((backend) => backend.name === name));
    const wantsZfs = embedded.length > 0 && (state.driver ?? options.driver) !== 'directory';
    const wantsSmb =
      wantsZfs && given.general.get('enabled_share_protocols').some((name) => name.toUpperCase() === CIFS);
    const abilities = await surveyHost(around, {
      mayInstall: options.install,
      zfs: wantsZfs,
      ganesha: !usesKernelNfs(state, options),
      smb: wantsSmb ? ((state.shareServers ?? options.shareServers) ? 'with domains' : 'alone') : undefined,
      pip: ownsTemporal && !findTemporal(dir),
    });
    const { driver, openZfs } = Object.assign(state, chooseStorage(state, options, abilities));
    await requireDatasets(openZfs?.datasets ?? []);
    state.shareServers = chooseServerMode(state, options.shareServers, listen);
    if (state.shareServers && (driver !== 'zfs' || abilities.noNfs))
      throw new SetupError('Share servers need ZFS and NFS-Ganesha.');
    const hasZfs = driver === 'zfs' && embedded.length > 0;
    const pools =
      hasZfs && !openZfs?.datasets.length ? [...embedded, BACKUP_POOL].map((name) => rootOf(state, name)) : [];
    const fusePools = openZfs ? [] : pools;
    const ganesha =
      openZfs?.kernelNfs || abilities.noNfs ? undefined : await chooseNfsPorts(ports, state, listen, abilities);
    const nfs = openZfs?.kernelNfs ? { listen, ...(await kernelNfsPorts()) } : ganesha;
    const smbPort = wantsSmb && hasZfs && !abilities.noSmb ? await ports.choose('smb', 445, listen) : undefined;
    const postgres = given.database.isSet('connection') ? undefined : await ports.choose('postgres', 5432);
    const temporal = ownsTemporal
      ? { port: await ports.choose('temporal', 7233), ui: await ports.choose('temporal_ui', 8233) }
      : undefined;
    await ports.choose('monitoring', given.monitoring.get('port') || 9786, given.monitoring.get('listen'));
    dir.writeState(state);

    const namespace = fusePools.length > 0 || ganesha !== undefined;
    const merged = load([
      ...[
        ...storageSettings(dir, state, listen, { namespace, nfs: ganesha }, given),
        ...smbSettings(dir, state, listen, smbPort),
      ].filter(({ section }) => section === DEFAULT || embedded.includes(section)),
      ...settingsFor('backup', {
        enabled_types: [...(hasZfs ? ['zfs'] : []), ...(abilities.noRestic ? [] : ['restic'])].join(),
        zfs_dataset: rootOf(state, BACKUP_POOL),
        restic_repository: dir.path('restic'),
        restic_password: state.resticPassword,
      }),
      ...settingsFor('database', { connection: postgres && postgresUrl(postgres, state.databasePassword) }),
      ...settingsFor(
        'temporal',
        temporal ? { address: `127.0.0.1:${temporal.port}`, ui_url: `http://127.0.0.1:${temporal.ui}` } : {},
      ),
    ]);
    for (const warning of merged.warnings) say(`Warning: ${warning}`);
    const config = new Config(
      [
        ...merged.settings,
        ...directoryRoots(around, merged),
        ...busSettings(dir, merged),
        ...settingsFor(DEFAULT, { osapi_share_listen: listen, osapi_share_listen_port: apiPort }),
        ...merged.settings
          .filter(
            ({ section, option }) =>
              ['ssl', 'temporal', 'keystone_authtoken'].includes(section) && option.endsWith('file'),
          )
          .map((setting) => ({ ...setting, value: setting.value && resolve(merged.folder, setting.value) })),
        ...settingsFor('oslo_policy', { policy_file: merged.policyFile }),
      ],
      dir.root,
    );
    dir.write(
      'effective.conf',
      `# Written by "shareflow up" at every start. Put changes in a file of your own: --config.\n${formatIni(config.settings)}`,
    );
    const withSamba = config.backends.find(
      (backend) => backend.get('samba_supervised') && backend.get('smb_exporter') === 'samba',
    );
    const samba = withSamba && !state.shareServers ? sambaPlaceOf(withSamba) : undefined;
    result = { config, state, abilities, nfs, smb: withSamba && { port: withSamba.get('samba_port') }, wantsSmb };

    if (openZfs) await openPools(around, pools, prefixOf(state), group);
    say('Starting the servers');
    const starting = [
      postgres && startPostgres(around, postgres, state.databasePassword),
      temporal && startTemporal(around, temporal.port, temporal.ui),
      namespace &&
        startStorageHost(around, { fusePools, nfs: ganesha, forSmb: !!withSamba, samba: openZfs ? undefined : samba }),
      // OpenZFS mounts for the whole host.
      openZfs && samba && startSamba(around, (...argv) => argv, samba),
    ];
    await allSettledOrThrow(starting.flatMap((one) => (one ? one.then((server) => group.add(server)) : [])));
  });
  if (!result) throw new Error('The stack started without a configuration.');
  return { ...result, ...running };
}
