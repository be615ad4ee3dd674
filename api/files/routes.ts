import Joi from 'joi';
import { type ChosenFiles, restoreFromBackup, restoreFromSnapshot } from '../../commands/files/restore.js';
import { backupSource, snapshotSource } from '../../commands/files/sources.js';
import { Actor } from '../../domain/actor.js';
import {
  type FileSource,
  formatName,
  MAX_CHOSEN_PATHS,
  MAX_PATH_CHARACTERS,
  parseName,
  parsePath,
  typeOf,
} from '../../domain/files.js';
import { count, reference, text } from '../http/fields.js';
import { FileAnswer } from '../http/file-answer.js';
import type { Version } from '../http/microversion.js';
import { action, type Route, route } from '../http/route.js';
import { when } from '../http/view.js';
import { fileView } from './views.js';

// Single files of backups and snapshots. Manila has no such routes.
const path = text(MAX_PATH_CHARACTERS);
const chosen = { paths: Joi.array().items(path).min(1).max(MAX_CHOSEN_PATHS).required(), into: path };

interface ListQuery {
  path: string;
  marker?: string;
  limit?: number;
}

function readingRoutes(
  collection: string,
  owner: 'share_backup' | 'share_snapshot',
  sourceOf: (actor: Actor, id: string) => Promise<FileSource>,
  since?: Version,
): Route[] {
  return [
    route({
      method: 'GET',
      path: `/${collection}/:id/files`,
      since,
      policy: `${owner}:list_files`,
      query: Joi.object<ListQuery>({ path: path.default('/'), marker: text(1023), limit: count.min(1) }),
      returns: 'files:[file] files_links:[link]',
      async handle({ actor, id, query, url, files, untilClosed }) {
        const source = await sourceOf(actor, id);
        const [folder, limit] = [parsePath(query.path), Math.min(query.limit ?? Infinity, actor.site.maxPageSize)];
        const page = { after: parseName(query.marker ?? ''), limit: limit + 1 };
        const { entry, children } = await files.describe(source, folder, page, untilClosed());
        if (typeOf(entry) !== 'directory') return { files: [fileView(entry, folder)] };
        const shown = children.slice(0, limit);
        url.searchParams.set('marker', formatName(shown.at(-1)?.name ?? ''));
        return {
          files: shown.map((child) => fileView(child, [...folder, child.name])),
          ...when(children.length > limit, { files_links: [{ rel: 'next', href: url.href }] }),
        };
      },
    }),
    route({
      method: 'GET',
      path: `/${collection}/:id/files/content`,
      since,
      policy: `${owner}:download_file`,
      query: Joi.object<{ path: string }>({ path: path.required() }),
      sendsFile: true,
      async handle({ actor, id, query, files, untilClosed }) {
        const [source, file] = [await sourceOf(actor, id), parsePath(query.path)];
        const { size, content } = await files.download(source, file, untilClosed());
        return new FileAnswer(formatName(file.at(-1) ?? ''), size, content);
      },
    }),
  ];
}

export const fileRoutes: Route[] = [
  ...readingRoutes('share-backups', 'share_backup', backupSource, 80),
  ...readingRoutes('snapshots', 'share_snapshot', snapshotSource),
  action('share-backups', 'restore_files', {
    since: 80,
    policy: 'share_backup:restore_files',
    body: Joi.object<ChosenFiles & { share_id?: string }>({ ...chosen, share_id: reference }),
    handle: ({ actor, id, body }) => restoreFromBackup(actor, id, body),
  }),
  action('snapshots', 'restore_files', {
    policy: 'share_snapshot:restore_files',
    body: Joi.object<ChosenFiles>(chosen),
    handle: ({ actor, id, body }) => restoreFromSnapshot(actor, id, body),
  }),
];
