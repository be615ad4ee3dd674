import { type Described, type FileEntry, type FilePath, type FolderPage, isFileEntry } from '../../domain/files.js';
import { collect } from '../../domain/promises.js';
import { MIB } from '../../domain/values.js';
import { outputOf } from '../pump.js';
import { noSuchFile } from './problems.js';
import { runProgram, startProgram } from './program.js';
import { type Tree, whereIs } from './tree.js';
import type { View } from './view.js';

// Reads single files of a snapshot, on any host.
const PIECE_BYTES = 8 * MIB;

/** The files of a backup or a snapshot. */
export interface Files {
  describe(path: FilePath, page: FolderPage, signal: AbortSignal): Promise<Described>;
  /** For a regular file, as `describe` gave it. */
  read(path: FilePath, entry: FileEntry, signal: AbortSignal): AsyncIterable<Buffer>;
  close(): Promise<void>;
}

async function readPiece(tree: Tree, request: object, signal: AbortSignal): Promise<Buffer> {
  const program = startProgram(tree.executor, 'read', { ...request, from: whereIs(tree) });
  return Buffer.concat(await collect(outputOf(program, signal)));
}

export function filesOf(view: View): Files {
  return {
    async describe(path, page, signal) {
      const answers = await view.use((tree) =>
        runProgram(tree.executor, 'describe', { ...page, path, from: whereIs(tree) }, { signal }),
      );
      const [entry, ...children] = answers.filter(isFileEntry);
      if (!entry) throw noSuchFile(path);
      return { entry, children };
    },

    // In pieces, so that a slow client never keeps the snapshot from being deleted.
    async *read(path, { size = 0 }, signal) {
      for (let offset = 0; offset < size; offset += PIECE_BYTES)
        yield await view.use((tree) => readPiece(tree, { path, offset, length: PIECE_BYTES }, signal));
    },

    close: () => view.close(),
  };
}
