// Backups and snapshots offer their files in the same way, at different addresses.
import { about, api, type Shape } from '../api/client.ts';
import type { Paging } from '../api/hooks.ts';

type Answer<Body> = Promise<{ data?: Body; response: Response }>;

export interface FileSource {
  id: string;
  /** What its policy rules start with. */
  owner: 'share_backup' | 'share_snapshot';
  list: (
    query: Paging['query'] & { path: string },
  ) => Answer<{ files: Shape<'file'>[]; files_links?: Shape<'link'>[] }>;
  download: (path: string) => Answer<Blob>;
  restore: (chosen: { paths: string[]; into?: string; share_id?: string }) => Answer<unknown>;
}

export function sourceOf(owner: FileSource['owner'], id: string): FileSource {
  const collection = owner === 'share_backup' ? '/share-backups' : '/snapshots';
  return {
    id,
    owner,
    list: (query) => api.GET(`${collection}/{id}/files`, { params: { path: { id }, query } }),
    download: (path) =>
      api.GET(`${collection}/{id}/files/content`, { params: { path: { id }, query: { path } }, parseAs: 'blob' }),
    restore: (chosen) => api.POST(`${collection}/{id}/action`, { ...about(id), body: { restore_files: chosen } }),
  };
}
