// One project's private resources, and valid requests that aim at them.
import type { Client } from '../support/client.js';
import { snapshotGroup } from '../support/servers.js';
import type { Stack } from '../support/stack.js';

export async function createVictims(stack: Stack, owner: Client) {
  const { admin } = stack;
  const share = await owner.createShare({ metadata: { a: 'b' } });
  const rule = await owner.allow(share.id, '10.0.0.1');
  await owner.ok('PUT', `share-access-rules/${rule.id}/metadata`, { metadata: { a: 'b' } });
  const snapshot = await owner.createSnapshot(share.id, { metadata: { a: 'b' } });
  const [location] = (await admin.get(`shares/${share.id}/export_locations`)).export_locations;
  const { transfer } = await owner.post('share-transfers', { transfer: { share_id: (await owner.createShare()).id } });
  const type = await admin.createType({ a: 'b' }, { 'share_type_access:is_public': false });
  await admin.post(`types/${type.id}/action`, { addProjectAccess: { project: owner.projectId } });
  const failed = await owner.finish(owner.requestShare({ share_type: type.id }));
  const [message] = await owner.messages(failed.resource_id);
  const backup = await owner.createBackup(share.id);
  const { schedule } = await owner.post('schedules', {
    schedule: { share_id: share.id, kind: 'snapshot', cron: '@yearly', keep: { last: 1 } },
  });
  // A folder's snapshot cannot be mounted, and the routes for one that can must have something to show.
  const [{ instance_id }] = await stack.sql(
    `UPDATE snapshots SET export_path = 'host:/path' WHERE id = $1 RETURNING instance_id`,
    [snapshot.id],
  );
  // Folders are not replicated either, so the share's one instance is declared its active replica.
  await stack.sql(`UPDATE share_instances SET replica_state = 'active', metadata = '{"a": "b"}' WHERE share_id = $1`, [
    share.id,
  ]);
  const network = await owner.createNetwork();
  const subnetId = network.share_network_subnets[0].id;
  for (const path of [
    `share-networks/${network.id}/subnets/${subnetId}`,
    `shares/${share.id}/export_locations/${location.id}`,
  ]) {
    await owner.ok('POST', `${path}/metadata`, { metadata: { a: 'b' } });
  }
  const { security_service } = await owner.post('security-services', { security_service: { type: 'ldap' } });
  const { resource_lock } = await owner.post('resource-locks', { resource_lock: { resource_id: share.id } });
  const { resource_id: groupId } = await owner.succeed(owner.ok('POST', 'share-groups', { share_group: {} }));
  const { share_group_type } = await admin.post('share-group-types', {
    share_group_type: { name: 'private', is_public: false, share_types: ['default'] },
  });
  await admin.post(`share-group-types/${share_group_type.id}/action`, {
    addProjectAccess: { project: owner.projectId },
  });
  const { qos_type } = await admin.post('qos-types', { qos_type: { name: 'gold' } });
  const ids: Record<string, string> = {
    'share-networks': network.id,
    'security-services': security_service.id,
    'resource-locks': resource_lock.id,
    'share-groups': groupId,
    'share-group-snapshots': await snapshotGroup(owner, groupId),
    'share-group-types': share_group_type.id,
    'snapshot-instances': instance_id,
    'share-replicas': location.share_instance_id,
    'share-unmanage': share.id,
    'share-backups': backup.id,
    schedules: schedule.id,
    shares: share.id,
    share_instances: location.share_instance_id,
    'share-access-rules': rule.id,
    snapshots: snapshot.id,
    'share-transfers': transfer.id,
    types: type.id,
    messages: message.id,
    operations: failed.id,
    evacuations: failed.id,
  };
  return {
    secrets: Object.values(ids),
    ids: {
      ...ids,
      'qos-types': qos_type.id,
      'share-servers': share.id,
      'set-asides': share.id,
      ...Object.fromEntries(['rebalancings', 'failovers', 'failbacks', 'write-offs'].map((jobs) => [jobs, failed.id])),
      'quota-sets': owner.projectId,
      'quota-class-sets': 'default',
    } as Record<string, string>,
    keys: {
      'share-networks': subnetId,
      'snapshot-instances': instance_id,
      'share-replicas': location.id,
      snapshots: instance_id,
      shares: location.id,
      share_instances: location.id,
    } as Record<string, string>,
    /** Routes that make something of the caller's own, and take no id of another's. */
    createsOwn: ['POST /share-networks', 'POST /security-services'],
  };
}
export type Victims = Awaited<ReturnType<typeof createVictims>>;

const service = ({ ids }: Victims) => ({ security_service_id: ids['security-services'] });
const swap = ({ ids }: Victims) => ({
  current_service_id: ids['security-services'],
  new_service_id: ids['security-services'],
});
const pairs = () => ({ metadata: { a: 'c' } });
const pair = () => ({ meta: { a: 'c' } });

/** By action, or by method and path. Routes that a tenant may not call at all need none. */
export const BODIES: Record<string, (victims: Victims) => unknown> = {
  'POST /shares': ({ ids }) => ({ share: { share_proto: 'NFS', snapshot_id: ids.snapshots } }),
  'PUT /shares/:id': () => ({ share: { name: 'x' } }),
  'POST /metadata': pairs,
  'PUT /metadata': pairs,
  'POST /metadata/:name': pair,
  'PUT /metadata/:name': pair,
  'POST /snapshots': ({ ids }) => ({ snapshot: { share_id: ids.shares } }),
  'PUT /snapshots/:id': () => ({ snapshot: { name: 'x' } }),
  'POST /share-transfers': ({ ids }) => ({ transfer: { share_id: ids.shares } }),
  'POST /share-transfers/:id/accept': () => ({ accept: { auth_key: 'a guess' } }),
  'POST /share-backups': ({ ids }) => ({ share_backup: { share_id: ids.shares } }),
  'PUT /share-backups/:id': () => ({ share_backup: { name: 'x' } }),
  'POST /schedules': ({ ids }) => ({
    schedule: { share_id: ids.shares, kind: 'snapshot', cron: '@daily', keep: { last: 1 } },
  }),
  'PUT /schedules/:id': () => ({ schedule: { enabled: false } }),
  'POST /share-replicas': ({ ids }) => ({ share_replica: { share_id: ids.shares } }),
  'PUT /share-access-rules/:id': () => ({ update_access: { access_level: 'ro' } }),
  'POST /share-networks': () => ({ share_network: {} }),
  'PUT /share-networks/:id': () => ({ share_network: { name: 'x' } }),
  'POST /share-networks/:id/subnets': () => ({ 'share-network-subnet': {} }),
  'POST /security-services': () => ({ security_service: { type: 'ldap' } }),
  'PUT /security-services/:id': () => ({ security_service: { name: 'x' } }),
  'POST /resource-locks': ({ ids }) => ({ resource_lock: { resource_id: ids.shares } }),
  'PUT /resource-locks/:id': () => ({ resource_lock: { lock_reason: 'x' } }),
  'POST /share-groups': ({ ids }) => ({
    share_group: { source_share_group_snapshot_id: ids['share-group-snapshots'] },
  }),
  'PUT /share-groups/:id': () => ({ share_group: { name: 'x' } }),
  'POST /share-group-snapshots': ({ ids }) => ({ share_group_snapshot: { share_group_id: ids['share-groups'] } }),
  'PUT /share-group-snapshots/:id': () => ({ share_group_snapshot: { name: 'x' } }),
  share_network_subnet_create_check: () => ({}),
  add_security_service: service,
  add_security_service_check: service,
  remove_security_service: service,
  update_security_service: swap,
  update_security_service_check: swap,
  revert: ({ ids }) => ({ snapshot_id: ids.snapshots }),
  restore_files: () => ({ paths: ['/'] }),
  extend: () => ({ new_size: 2 }),
  shrink: () => ({ new_size: 1 }),
  allow_access: () => ({ access_type: 'ip', access_to: '10.0.0.2' }),
  deny_access: ({ ids }) => ({ access_id: ids['share-access-rules'] }),
};

export const QUERIES: Record<string, (victims: Victims) => string> = {
  '/share-backups/:id/files/content': () => 'path=file',
  '/snapshots/:id/files/content': () => 'path=file',
  '/share-access-rules': ({ ids }) => `share_id=${ids.shares}`,
};
