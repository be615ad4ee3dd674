import type { Client } from './client.js';
import type { Stack } from './stack.js';

export const SERVER_FLAGS = { writable: true, preserve_snapshots: true, nondisruptive: false };

export function serverAction(admin: Client, id: string, action: string, body: unknown = null) {
  return admin.call('POST', `share-servers/${id}/action`, { [action]: body });
}

/** A group on ZFS, with its `shares`. */
export async function groupOf(stack: Stack, user: Client, count: number, fields: object = {}) {
  const reply = await user.ok('POST', 'share-groups', { share_group: { availability_zone: 'nova', ...fields } });
  await user.succeed(reply);
  const { id } = reply.body.share_group;
  const shares = await Promise.all(Array.from({ length: count }, () => user.createOpenShare({ share_group_id: id })));
  for (const share of shares) await stack.nfs.write(share.path, 'data', share.id);
  return { id, shares };
}

export async function poolsWithFolderOf(stack: Stack, groupId: string) {
  const names = (await stack.eventually(() => stack.zfs('list', '-H', '-o', 'name'))).split('\n');
  return names.filter((name) => name.endsWith(`/shareflow_group_${groupId}`)).map((name) => name.split('/')[0]);
}

export async function snapshotGroup(user: Client, share_group_id: string): Promise<string> {
  const reply = await user.ok('POST', 'share-group-snapshots', { share_group_snapshot: { share_group_id } });
  await user.succeed(reply);
  return reply.body.share_group_snapshot.id;
}

/** A backend with share servers, in a zone of its own name. The stack's `[backup] zfs_dataset` must leave it room. */
export const serverBackend = (name: string) =>
  `[${name}]\nzfs_zpool_list = backups/${name}\ndriver_handles_share_servers = True\nstorage_availability_zone = ${name}\n`;
