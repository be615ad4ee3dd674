import type { LeftVolume } from '../../domain/jobs/leftovers.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareServer } from '../../models/share-server.js';

export const serverFolder = ({ identifier }: ShareServer) => ({ kind: 'server', id: identifier }) as const;

/** Outermost first. */
export function nestedFolders(server: ShareServer | null | undefined, groupId: string | null): LeftVolume['folders'] {
  return [...(server ? [serverFolder(server)] : []), ...(groupId ? [{ kind: 'group', id: groupId } as const] : [])];
}

/** What an instance's volume is kept in. */
export function foldersOf({ server, share }: ShareInstance): LeftVolume['folders'] {
  return nestedFolders(server, share.groupId);
}
