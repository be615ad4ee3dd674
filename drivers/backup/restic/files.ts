import {
  bytesOf,
  type Described,
  FILE_TYPES,
  type FileEntry,
  type FilePath,
  type FolderPage,
  isFileEntry,
  typeOf,
} from '../../../domain/files.js';
import { own } from '../../../domain/values.js';
import type { Files } from '../../tree/browse.js';
import { noSuchFile, notAFolder } from '../../tree/problems.js';
import { Restic } from './command.js';
import { dumpOwn, ownFolderOf, type StoredBackup } from './stored.js';

// Lists and reads single files of a restic backup.
const TOP: FileEntry = { name: '', mode: FILE_TYPES.directory | 0o777, uid: 0, gid: 0, mtime: '0' };
const LISTED_TYPES: Record<string, number> = {
  file: FILE_TYPES.file,
  dir: FILE_TYPES.directory,
  symlink: FILE_TYPES.symlink,
  fifo: FILE_TYPES.fifo,
  chardev: FILE_TYPES.character_device,
  dev: FILE_TYPES.block_device,
};

type Entries = AsyncIterable<Record<string, unknown>>;

/** A backup of 0.1.0 has only restic's listing, which lacks the top folder, link targets and names that are not UTF-8. */
async function* plainEntries(
  { snapshot, format }: StoredBackup,
  restic: Restic,
  path: FilePath,
  signal: AbortSignal,
): Entries {
  yield { ...TOP, depth: 0 };
  if (format === 'placeholder') return;
  const folders = ['/', ...path.map((_, index) => `/${path.slice(0, index + 1).join('/')}`)];
  for await (const node of restic.records(['ls', '--json', '--no-lock', snapshot], { paths: folders, signal })) {
    if (typeof node.path !== 'string') continue;
    yield {
      ...node,
      depth: node.path.split('/').length - 1,
      name: bytesOf(String(node.name)),
      mode: (own(LISTED_TYPES, String(node.type)) ?? 0) | (Number(node.mode) & 0o777),
      mtime: `${Date.parse(String(node.mtime)) || 0}000000`,
      size: node.type === 'file' ? Number(node.size ?? 0) : undefined,
    };
  }
}

/** Entries come parents first, and in the order of their names. Also returns the path that restic knows the file by. */
async function find(
  entries: Entries,
  path: FilePath,
  page: FolderPage,
  ownFolder: string,
): Promise<Described & { stored: FilePath }> {
  const children: FileEntry[] = [];
  let [reached, stored]: [FileEntry | undefined, FilePath] = [undefined, []];
  let level = -1;
  for await (const entry of entries) {
    const depth = Number(entry.depth);
    if (depth > level + 1 || !isFileEntry(entry)) continue;
    if (depth <= level || (level === path.length && children.length === page.limit)) break;
    if (level === path.length) {
      if (entry.name > page.after) children.push(entry);
    } else if (depth === 0 || entry.name === path[level]) {
      [reached, level] = [entry, depth];
      if (depth > 0) stored = typeof entry.movedTo === 'string' ? [ownFolder, entry.movedTo] : [...stored, entry.name];
    }
  }
  if (reached && level === path.length) return { entry: reached, children, stored };
  throw reached && typeOf(reached) !== 'directory'
    ? notAFolder(path.slice(0, level))
    : noSuchFile(path.slice(0, level + 1));
}

export function resticFiles(backup: StoredBackup, restic: Restic, explain: (error: unknown) => Promise<never>): Files {
  const storedPaths = new WeakMap<FileEntry, FilePath>();
  return {
    async describe(path, page, signal) {
      const entries =
        backup.format === 'with entries'
          ? restic.records(dumpOwn(backup, 'entries'), { signal })
          : plainEntries(backup, restic, path, signal);
      const { stored, ...described } = await find(entries, path, page, ownFolderOf(backup.id)).catch(explain);
      storedPaths.set(described.entry, stored);
      return described;
    },

    async *read(path, entry, signal) {
      const paths = [`/${(storedPaths.get(entry) ?? path).join('/')}`];
      try {
        yield* restic.output(['dump', '--no-lock', backup.snapshot], { paths, signal });
      } catch (error) {
        await explain(error);
      }
    },

    close: () => Promise.resolve(),
  };
}
