// What tenants and their administrator ask for. Any request may be refused, or find nobody listening.
import { ANY_WAY, type Client, LIVE, otherPool, type Reply } from '../support/client.js';
import type { Random } from './random.js';

export interface Scene {
  user: Client;
  other: Client;
  admin: Client;
  random: Random;
  /** One of the user's shares, as an administrator sees it. */
  share: any;
  types: string[];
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

/** These leave a share's files and its export path as they are, so they can run under a writing client. */
export const HARMLESS: Record<string, Request> = {
  extend: ({ user, share }) => user.try(share.id, 'extend', { new_size: share.size + 1 }),
  shrink: ({ user, share }) => user.try(share.id, 'shrink', { new_size: 1 }),
  allow: ({ user, share, random }) =>
    user.try(share.id, 'allow_access', { access_type: 'ip', access_to: `10.0.0.${random.below(250)}` }),
  snapshot: ({ user, share }) => user.call('POST', 'snapshots', { snapshot: { share_id: share.id } }),
  deleteSnapshot: deletion('snapshots'),
  backUp: ({ user, share }) => user.call('POST', 'share-backups', { share_backup: { share_id: share.id } }),
  deleteBackup: deletion('share-backups'),
  verify: onListed('share-backups', ({ user }, id) =>
    user.call('POST', `share-backups/${id}/action`, { verify: null }),
  ),
  migrate: ({ admin, share }) => admin.try(share.id, 'migration_start', { host: otherPool(share), ...LIVE }),
  migrateByHost: ({ admin, share }) =>
    admin.try(share.id, 'migration_start', { host: otherPool(share), ...ANY_WAY, force_host_assisted_migration: true }),
};

export const steerMigration: Request = ({ admin, share, random }) =>
  admin.try(share.id, random.below(8) === 0 ? 'migration_cancel' : 'migration_complete');

export const create: Request = ({ user, random, types }) => user.requestShare({ share_type: random.pick(types) });

export const ANYTHING: Record<string, Request> = {
  ...HARMLESS,
  create,
  delete: ({ user, share }) => user.call('DELETE', `shares/${share.id}`),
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
