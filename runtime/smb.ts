// Builds a backend's SMB side from its configuration section.
import { join } from 'node:path';
import type { Keyring } from '../domain/keyring.js';
import type { Executor } from '../drivers/executor.js';
import type { ShareServers, Smb } from '../drivers/share-driver.js';
import { SambaExporter } from '../drivers/smb/exporter.js';
import { homesThatAreDown, SambaServer } from '../drivers/smb/server.js';
import { SambaServers } from '../drivers/smb/servers.js';
import type { BackendSection } from './config/config.js';
import { projectAddressesOf, sambaPlaceOf } from './config/smb.js';

const IS_INSTALLED = `PATH=$PATH:/usr/sbin:/sbin; command -v python3 && command -v smbd &&
[ -e "$(smbd -b | sed -n 's/^ *MODULESDIR: //p')/vfs/streams_xattr.so" ]`;

export function smbOf(
  section: BackendSection,
  executor: Executor,
  keyring: Keyring,
  servers: ShareServers | undefined,
): Smb | undefined {
  if (section.get('smb_exporter') === 'none') return undefined;
  if (section.get('share_driver') !== 'zfs') section.refuse('smb_exporter', 'it needs the zfs driver');
  if (keyring.isEmpty) section.refuse('smb_exporter', 'it needs secret_keys');
  let wasFound = false;
  const isInstalled = async (): Promise<boolean> => (wasFound ||= await executor.succeeds(['sh', '-c', IS_INSTALLED]));
  if (servers) {
    const options = {
      stateDir: join(section.get('share_server_state_dir'), section.name),
      port: section.get('samba_port'),
      keyring,
      asChildren: section.isSet('mount_namespace') || section.isSet('ganesha_mount_namespace'),
    };
    return {
      isInstalled,
      servers: new SambaServers(executor, { ...options, enter: (server) => servers.enter?.(server) ?? [] }),
    };
  }
  const place = sambaPlaceOf(section);
  const server = section.get('samba_supervised') ? undefined : new SambaServer(executor, place);
  return {
    isInstalled,
    exporter: new SambaExporter(executor, {
      home: place.home,
      addresses: projectAddressesOf(section),
      keyring,
      server,
    }),
    host: {
      isDown: async () => (await homesThatAreDown(executor, [place.home])).length > 0,
      ensureRunning: server && (() => server.ensureRunning()),
    },
  };
}
