import { AesKeyring } from '../../commands/keyring.js';
import { parseNetwork } from '../../domain/access-rules.js';
import type { Keyring } from '../../domain/keyring.js';
import type { SambaPlace } from '../../drivers/smb/settings.js';
import type { BackendSection, Config } from './config.js';

const MIN_KEY_LENGTH = 32;
const MIN_PREFIX = 24;

export function keyringOf({ general }: Config): Keyring {
  const keys = general.get('secret_keys');
  if (keys.some((key) => key.length < MIN_KEY_LENGTH))
    general.refuse('secret_keys', `each needs ${MIN_KEY_LENGTH} characters or more`);
  return new AesKeyring(keys);
}

/** The addresses that export paths have. */
export function projectAddressesOf(section: BackendSection): string[] {
  const cidr = section.get('samba_project_network');
  if (cidr === undefined) return [section.get('zfs_share_export_ip')];
  const network = parseNetwork(cidr);
  if (network?.width !== 32 || network.prefix < MIN_PREFIX || network.prefix > 30)
    return section.refuse('samba_project_network', `expected an IPv4 network from /${MIN_PREFIX} to /30`);
  const octets = network.address.toByteArray();
  const [start, first = 0] = [octets.slice(0, 3).join('.'), octets[3]];
  return Array.from({ length: 2 ** (32 - network.prefix) - 2 }, (_, index) => `${start}.${first + index + 1}`);
}

export function sambaPlaceOf(section: BackendSection): SambaPlace {
  return {
    home: section.get('samba_state_dir'),
    name: 'SHAREFLOW',
    addresses: [...new Set([section.get('zfs_share_export_ip'), ...projectAddressesOf(section)])],
    port: section.get('samba_port'),
  };
}
