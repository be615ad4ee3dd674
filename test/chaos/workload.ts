// What tenants and their administrator ask for. Any request may be refused, or find nobody listening.
import { ANY_WAY, type Client, LIVE, otherPool, poolOf, type Reply } from '../support/client.js';
import { SERVER_FLAGS, serverAction } from '../support/servers.js';
import type { Random } from './random.js';

/** The fields that make one kind of share. */
export type Kind = object;

export interface Scene {
  user: Client;
  other: Client;
  admin: Client;
  random: Random;
  /** One of the user's shares, as an administrator sees it. */
  share: any;
  kinds: Kind[];
}
type Request = (scene: Scene) => Promise<Reply | undefined>;

const listed = async ({ user, random, share }: Scene, collection: string, key = collection.replaceAll('-', '_')) =>
  random.pick<any>((await user.get(`${collection}?share_id=${share.id}`))[key]);

const onListed =
  (collection: string, ask: (scene: Scene, id: string) => Promise<Reply>, key?: string): Request =>
  async (scene) => {
    const found = await listed(scene, collection, key);
    return found && ask(scene, found.id);
  };

const deletion = (collection: string) =>
  onListed(collection, ({ user }, id) => user.call('DELETE', `${collection}/${id}`));

function elsewhere(share: any) {
  if (share.share_server_id) return `shareflow@${share.host.includes('rome') ? 'oslo' : 'rome'}#backups`;
  return share.host.endsWith('#tank')
    ? `shareflow@${share.host.includes('east') ? 'west' : 'east'}#tank`
    : otherPool(share);
}

/** No client notices these. */
export const UNNOTICED: Record<string, Request> = {
  extend: ({ user, share }) => user.try(share.id, 'extend', { new_size: share.size + 1 }),
  shrink: ({ user, share }) => user.try(share.id, 'shrink', { new_size: 1 }),
  allow: ({ user, share, random }) =>
    user.try(
      share.id,
      'allow_access',
      share.share_proto === 'CIFS'
        ? { access_type: 'user', access_to: `user${random.below(5)}` }
        : { access_type: 'ip', access_to: `10.0.0.${random.below(250)}` },
    ),
  snapshot: ({ user, share }) => user.call('POST', 'snapshots', { snapshot: { share_id: share.id } }),
  deleteSnapshot: deletion('snapshots'),
  backUp: ({ user, share }) => user.call('POST', 'share-backups', { share_backup: { share_id: share.id } }),
  deleteBackup: deletion('share-backups'),
  verify: onListed('share-backups', ({ user }, id) =>
    user.call('POST', `share-backups/${id}/action`, { verify: null }),
  ),
  restoreFiles: onListed('share-backups', ({ user }, id) =>
    user.call('POST', `share-backups/${id}/action`, { restore_files: { paths: ['/'], into: 'restored' } }),
  ),
  schedule: ({ user, share, random }) =>
    user.call('POST', 'schedules', {
      schedule: { share_id: share.id, kind: random.pick(['snapshot', 'backup']), cron: '@yearly', keep: { last: 1 } },
    }),
  runSchedule: onListed('schedules', ({ user }, id) => user.call('POST', `schedules/${id}/action`, { run: null })),
};

/** These leave a share's files and its export path as they are, so they can run under a client that mounts again. */
const HARMLESS: Record<string, Request> = {
  ...UNNOTICED,
  migrate: ({ admin, share }) => admin.try(share.id, 'migration_start', { host: elsewhere(share), ...LIVE }),
  migrateByHost: ({ admin, share }) =>
    admin.try(share.id, 'migration_start', { host: elsewhere(share), ...ANY_WAY, force_host_assisted_migration: true }),
};

const signalMigration: Request = ({ admin, share, random }) =>
  admin.try(share.id, random.below(8) === 0 ? 'migration_cancel' : 'migration_complete');

const create: Request = ({ user, random, kinds }) => user.requestShare(random.pick(kinds));

/** Whatever stands in the way goes first, or shares would pile up until quota refused every create. */
const remove: Request = async (scene) => {
  const { user, share } = scene;
  const reply = await user.call('DELETE', `shares/${share.id}?share_group_id=${share.share_group_id ?? ''}`);
  const obstacle = { 403: share.share_group_id ? 'share-group-snapshots' : 'snapshots', 409: 'share-replicas' }[
    reply.status
  ];
  return obstacle ? deletion(obstacle)(scene) : reply;
};

const GROUPS: Record<string, Request> = {
  createGroup: ({ user }) => user.call('POST', 'share-groups', { share_group: { availability_zone: 'nova' } }),
  joinGroup: onListed('share-groups', ({ user }, share_group_id) => user.requestShare({ share_group_id })),
  snapshotGroup: onListed('share-groups', ({ user }, share_group_id) =>
    user.call('POST', 'share-group-snapshots', { share_group_snapshot: { share_group_id } }),
  ),
  copyGroup: onListed('share-group-snapshots', ({ user }, id) =>
    user.call('POST', 'share-groups', { share_group: { source_share_group_snapshot_id: id } }),
  ),
  deleteGroupSnapshot: deletion('share-group-snapshots'),
  deleteGroup: deletion('share-groups'),
};

/** Lets go of something, and takes it over again once that is done. */
async function readopt(admin: Client, released: Reply, adopt: () => Promise<Reply>) {
  if (released.status >= 300) return released;
  await admin.finish(released);
  return adopt();
}

const ADMINISTRATION: Record<string, Request> = {
  migrateServer: async ({ admin, share }) =>
    share.share_server_id &&
    serverAction(admin, share.share_server_id, 'migration_start', {
      host: elsewhere(share).split('#')[0],
      ...SERVER_FLAGS,
    }),
  readoptSnapshot: onListed('snapshots', async ({ admin, share }, id) => {
    const { provider_location } = (await admin.get(`snapshots/${id}`)).snapshot;
    return readopt(admin, await admin.call('POST', `snapshots/${id}/action`, { unmanage: null }), () =>
      admin.call('POST', 'snapshots/manage', { snapshot: { share_id: share.id, provider_location } }),
    );
  }),
  async readoptShare({ admin, share, random }) {
    if (share.share_server_id || random.below(3) > 0) return undefined;
    const request = {
      service_host: share.host,
      protocol: share.share_proto,
      export_path: await admin.exportPath(share.id),
    };
    return readopt(admin, await admin.try(share.id, 'unmanage'), async () => {
      // It becomes the administrator's, who has no other use for it.
      for (const { id } of (await admin.get('shares')).shares) await admin.try(id, 'force_delete');
      return admin.call('POST', 'shares/manage', { share: request });
    });
  },
  async readoptServer({ admin, random }) {
    const { id, host, identifier, share_network_id } = random.pick<any>(
      (await admin.get('share-servers')).share_servers,
    );
    return readopt(admin, await serverAction(admin, id, 'unmanage'), () =>
      admin.call('POST', 'share-servers/manage', { share_server: { host, identifier, share_network_id } }),
    );
  },
  rebalance: async ({ admin, share, random }) =>
    admin.call('POST', 'rebalancings', {
      rebalancing: { moves: [{ share_id: share.id, from: share.host, to: poolOf(random.pick(['london', 'paris'])) }] },
    }),
  evacuate: async ({ admin, share, random }) =>
    random.below(20) === 0
      ? admin.call('POST', 'evacuations', { evacuation: { pool: share.host, concurrency: 1 } })
      : admin.call('POST', 'scheduler-stats/pools/action', { reopen: { pool: share.host } }),
};

const ANYTHING: Record<string, Request> = {
  ...HARMLESS,
  create,
  ...GROUPS,
  ...ADMINISTRATION,
  createAnother: create,
  delete: remove,
  deleteAnother: remove,
  resync: onListed('share-replicas', ({ admin }, id) =>
    admin.call('POST', `share-replicas/${id}/action`, { resync: null }),
  ),
  softDelete: ({ user, share }) => user.try(share.id, 'soft_delete'),
  deny: onListed(
    'share-access-rules',
    ({ user, share }, access_id) => user.try(share.id, 'deny_access', { access_id }),
    'access_list',
  ),
  copy: onListed('snapshots', ({ user }, snapshot_id) => user.requestShare({ snapshot_id, size: undefined })),
  revert: onListed('snapshots', ({ user, share }, snapshot_id) => user.try(share.id, 'revert', { snapshot_id })),
  restore: onListed('share-backups', ({ user }, id) => user.restore(id)),
  replicate: ({ user, share }) => user.call('POST', 'share-replicas', { share_replica: { share_id: share.id } }),
  promote: onListed('share-replicas', ({ user }, id) =>
    user.call('POST', `share-replicas/${id}/action`, { promote: null }),
  ),
  deleteReplica: deletion('share-replicas'),
  async transfer({ user, other, share, random }) {
    const offer = await user.call('POST', 'share-transfers', { transfer: { share_id: share.id } });
    if (offer.status >= 300 || random.below(2) === 0) return offer;
    const { id, auth_key } = offer.body.transfer;
    return other.call('POST', `share-transfers/${id}/accept`, { accept: { auth_key } });
  },
};

const signalServerMigration: Request = ({ admin, share, random }) =>
  serverAction(admin, share.share_server_id, random.below(8) === 0 ? 'migration_cancel' : 'migration_complete');

/** The shares that clients have mounted. */
export interface Mounted {
  written: string[];
  steady: string;
}

export function choicesFor({ id, status }: any, mounted: Mounted): Record<string, Request> {
  if (status === 'migrating') return { signalMigration };
  if (status === 'server_migrating') return { signalServerMigration };
  if (id === mounted.steady) return UNNOTICED;
  if (mounted.written.includes(id)) return { ...HARMLESS, create };
  return /^error/.test(status)
    ? { remove, removeToo: remove, rebuild: ({ user, share }) => user.try(share.id, 'rebuild') }
    : ANYTHING;
}

/** A migration waits for its administrator, which is not being stuck. */
export async function completeMigrations(admin: Client) {
  for (const { id, status, share_server_id } of (await admin.get('shares/detail?all_tenants=1')).shares) {
    if (status === 'migrating') await admin.try(id, 'migration_complete');
    if (status === 'server_migrating') await serverAction(admin, share_server_id, 'migration_complete');
  }
}
