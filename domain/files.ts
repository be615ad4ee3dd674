// Files as the API and the drivers name them. On disk, a name is any bytes but `/` and NUL.
import { Invalid } from './errors.js';
import { isRecord } from './values.js';

/** Names from the top folder down, each with one character for each of its bytes. */
export type FilePath = string[];

export const MAX_PATH_CHARACTERS = 12_288;
export const MAX_CHOSEN_PATHS = 100;
const MAX_NAME_BYTES = 255;

/** A well-formed UTF-8 sequence that is no control character. */
const PRINTABLE =
  /^(?:[ -$&-~]|\xc2[\xa0-\xbf]|[\xc3-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf])[\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf]{2})+/;

export const bytesOf = (text: string): string => Buffer.from(text).toString('latin1');

/** Text for a name or a link's target. `%XX` stands for a percent sign, a control character or a byte that is not UTF-8. */
export function formatName(bytes: string): string {
  let text = '';
  for (let at = 0; at < bytes.length;) {
    const printable = PRINTABLE.exec(bytes.slice(at))?.[0];
    text += printable
      ? Buffer.from(printable, 'latin1').toString()
      : `%${bytes.charCodeAt(at).toString(16).toUpperCase().padStart(2, '0')}`;
    at += printable?.length ?? 1;
  }
  return text;
}

export const formatPath = (path: FilePath): string => `/${path.map(formatName).join('/')}`;

/** For a message, which a path of any length must not swamp. */
export function briefPath(path: FilePath): string {
  const characters = Array.from(formatPath(path));
  return (characters.length > 300 ? [...characters.slice(0, 100), '...', ...characters.slice(-200)] : characters).join(
    '',
  );
}

export function parseName(text: string): string {
  const name = bytesOf(text).replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  if (name === '.' || name === '..') throw new Invalid('A path cannot have "." or ".." in it.');
  if (name.includes('/') || name.includes('\0')) throw new Invalid('A name cannot have %2F or %00 in it.');
  if (name.length > MAX_NAME_BYTES) throw new Invalid(`A name has at most ${MAX_NAME_BYTES} bytes.`);
  return name;
}

export const parsePath = (text: string): FilePath => text.split('/').filter(Boolean).map(parseName);

/** The part of a file's metadata that a listing shows. */
export interface FileEntry {
  name: string;
  /** With the bits of its type. */
  mode: number;
  uid: number;
  gid: number;
  /** Nanoseconds since the epoch. */
  mtime: string;
  size?: number;
  target?: string;
}

export function isFileEntry(value: unknown): value is FileEntry & Record<string, unknown> {
  return isRecord(value) && typeof value.name === 'string' && typeof value.mode === 'number';
}

export const FILE_TYPES = {
  file: 0o100000,
  directory: 0o040000,
  symlink: 0o120000,
  fifo: 0o010000,
  socket: 0o140000,
  character_device: 0o020000,
  block_device: 0o060000,
};

export function typeOf({ mode }: FileEntry): string {
  return Object.entries(FILE_TYPES).find(([, bits]) => bits === (mode & 0o170000))?.[0] ?? 'unknown';
}

/** A backup or a snapshot, and the backend whose worker reads it. */
export interface FileSource {
  kind: 'backup' | 'snapshot';
  id: string;
  projectId: string;
  backend: string;
}

export interface FolderPage {
  /** Only names that sort after this one, byte by byte. */
  after: string;
  limit: number;
}

/** A file, and a page of its entries if it is a folder. */
export interface Described {
  entry: FileEntry;
  children: FileEntry[];
}

export interface Download {
  size: number;
  content: AsyncIterable<Buffer>;
}

/** How the API reads backups and snapshots, which only workers can reach. */
export interface FileReader {
  describe(source: FileSource, path: FilePath, page: FolderPage, signal: AbortSignal): Promise<Described>;
  download(source: FileSource, path: FilePath, signal: AbortSignal): Promise<Download>;
}
