import { type FileEntry, type FilePath, formatName, formatPath, typeOf } from '../../domain/files.js';
import { timestamp } from '../http/view.js';

const YEAR_10000_MS = 253_402_300_800_000;

export function fileView(entry: FileEntry, path: FilePath): object {
  const modifiedMs = Number(BigInt(entry.mtime) / 1_000_000n);
  const modified = new Date(modifiedMs);
  return {
    name: formatName(path.at(-1) ?? ''),
    path: formatPath(path),
    type: typeOf(entry),
    size: entry.size ?? null,
    mode: (entry.mode & 0o7777).toString(8).padStart(4, '0'),
    uid: entry.uid,
    gid: entry.gid,
    modified_at: timestamp(modifiedMs < YEAR_10000_MS && modified.getUTCFullYear() > 0 ? modified : null),
    link_target: entry.target === undefined ? null : formatName(entry.target),
  };
}
