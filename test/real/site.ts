// A stack outside the guests, whose backends are the server guest's pools, over SSH.
import { join } from 'node:path';
import { beforeAll } from 'vitest';
import type { Client } from '../support/client.js';
import { useStack } from '../support/needs.js';
import { until } from '../support/until.js';
import { client, IMAGE, server, WORK } from './guest.js';

/** Each backend is in the zone of its name, and keeps its shares in POOL/`folder`. */
export function backendsOverSsh(folder: string, pools: string[], defaults = '') {
  const sections = pools.map(
    (pool) => `[${pool}]
zfs_zpool_list = ${pool}/${folder}
storage_availability_zone = ${pool}
replication_domain = guest
zfs_use_ssh = True
zfs_service_ip = ${server.ip}
zfs_share_export_ip = ${server.ip}
zfs_ssh_private_key_path = ${join(IMAGE, 'key')}
zfs_ssh_known_hosts_file = ${join(WORK, 'known_hosts')}
${defaults}`,
  );
  return `[DEFAULT]\nenabled_share_backends = ${pools.join()}\nmigration_last_pass_timeout = 120\nreport_interval = 30
service_down_time = 300\n${sections.join('\n')}\n`;
}

/** A stack is ready without a backend that is slow to report, as an emulated one is. */
export function useStackOverSsh(config: string) {
  const stack = useStack({ config });
  beforeAll(() => until(async () => (await stack.admin.get('services')).services.every(({ state }) => state === 'up')));
  return stack;
}

/** A share that has migrated is mounted where it was before, and not below its pool. */
export const mountPointOf = (dataset: string) => server.sh('findmnt -no TARGET "$1"', dataset);

const FEATURES = { revert_to_snapshot_support: true, mount_snapshot_support: true };

/** A share that the client guest may write to, with its export `path`. */
export async function openShare(admin: Client, availability_zone: string, specs: object = {}) {
  const share_type = (await admin.createType({ ...FEATURES, ...specs })).id;
  const share = await admin.createShare({ availability_zone, share_type });
  await admin.allow(share.id, client.ip);
  return { ...share, path: await admin.exportPath(share.id) };
}

export async function openSnapshot(admin: Client, shareId: string) {
  const { id } = await admin.createSnapshot(shareId);
  await admin.succeed(
    admin.ok('POST', `snapshots/${id}/action`, { allow_access: { access_type: 'ip', access_to: client.ip } }),
  );
  const [{ path }] = (await admin.get(`snapshots/${id}/export-locations`)).share_snapshot_export_locations;
  return { id, path };
}
