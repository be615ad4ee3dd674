import type { LeftVolume } from '../../domain/jobs/leftovers.js';
import { ShareInstance } from '../../models/share-instance.js';
import { ShareServer } from '../../models/share-server.js';

export const serverFolder = ({ identifier }: ShareServer) => ({ kind: 'server', id: identifier }) as const;

/** What an instance's volume is kept in, outermost first. */
export function foldersOf({ server, share }: ShareInstance): LeftVolume['folders'] {
  return [
    ...(server ? [serverFolder(server)] : []),
    ...(share.groupId ? [{ kind: 'group', id: share.groupId } as const] : []),
  ];
}
