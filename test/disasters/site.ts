// Two storage hosts that replicate to each other, with Shareflow's default timeouts.
import { Client } from '../support/client.js';
import { RemoteSite } from '../support/remote-hosts.js';
import { Stack } from '../support/stack.js';
import { until } from '../support/until.js';

export const [EAST, WEST] = ['shareflow@east', 'shareflow@west'];

export const configOf = (site: RemoteSite, defaults = '') => `[DEFAULT]
enabled_share_backends = london,east,west
${defaults}
[quota]
shares = -1
share_replicas = -1
${site.section('east', site.hosts[0], 'key')}${site.section('west', site.hosts[1], 'key')}`;

/** A share on the east host that this machine may write to. */
export async function eastShare(site: RemoteSite, { admin }: Stack, specs: object = {}) {
  const share = await admin.createShare({ availability_zone: 'east', share_type: (await admin.createType(specs)).id });
  await admin.allow(share.id, `${site.subnet}.1`);
  const path = await admin.exportPath(share.id);
  await site.hosts[0].nfs.write(path, 'sent', 'x');
  return { ...share, path };
}

/** The same with its `replica` on the west host, and the id of its `own`. */
export async function replicatedShare(site: RemoteSite, stack: Stack) {
  const share = await eastShare(site, stack, { replication_type: 'readable', revert_to_snapshot_support: true });
  const [{ id: own }] = await stack.admin.replicas(share.id);
  const replica = await stack.admin.createReplica(share.id, { availability_zone: 'west' });
  await stack.admin.succeed(stack.admin.ok('POST', `share-replicas/${replica.id}/action`, { resync: null }));
  return { ...share, own, replica };
}

export const inSync = (admin: Client, id: string) =>
  until(
    () => admin.replica(id),
    ({ replica_state }) => replica_state === 'in_sync',
  );

export const stateOf = async (admin: Client, host: string) =>
  (await admin.get(`services?host=${host}`)).services[0].state;
