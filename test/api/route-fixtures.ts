// One project's private resources, and valid requests that aim at them.
import type { Client } from '../support/client.js';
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
  await stack.sql(`UPDATE share_instances SET replica_state = 'active', metadata = '{"a": "b"}' WHERE share_id = $1`, [share.id]);
  const ids: Record<string, string> = {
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
    ids: { ...ids, 'quota-sets': owner.projectId, 'quota-class-sets': 'default' } as Record<string, string>,
    keys: { 'share-replicas': location.id, snapshots: instance_id, shares: location.id, share_instances: location.id } as Record<string, string>,
    /** Routes that make something of the caller's own, and take no id of another's. */
    createsOwn: [] as string[],
  };
}
export type Victims = Awaited<ReturnType<typeof createVictims>>;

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
  revert: ({ ids }) => ({ snapshot_id: ids.snapshots }),
  extend: () => ({ new_size: 2 }),
  shrink: () => ({ new_size: 1 }),
  allow_access: () => ({ access_type: 'ip', access_to: '10.0.0.2' }),
  deny_access: ({ ids }) => ({ access_id: ids['share-access-rules'] }),
};

export const QUERIES: Record<string, (victims: Victims) => string> = {
  '/share-access-rules': ({ ids }) => `share_id=${ids.shares}`,
};
