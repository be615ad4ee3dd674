// `shareflow files`
import { open, rm } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { codeOf, messageOf, SetupError } from '../../domain/errors.js';
import { isRecord } from '../../domain/values.js';
import { ApiClient } from './api-client.js';

export interface FileFlags {
  backup?: string;
  snapshot?: string;
  output?: string;
  into?: string;
  share?: string;
}

function sourceOf({ backup, snapshot }: FileFlags): string {
  if (backup !== undefined) return `share-backups/${encodeURIComponent(backup)}`;
  if (snapshot !== undefined) return `snapshots/${encodeURIComponent(snapshot)}`;
  throw new SetupError('Give --backup or --snapshot.');
}

function lineOf({
  type,
  mode,
  uid,
  gid,
  size,
  modified_at: modified,
  path,
  link_target: target,
}: Record<string, unknown>): string {
  const shown = (value: unknown): string =>
    typeof value === 'string' || typeof value === 'number' ? String(value) : '-';
  const owner = `${shown(uid)}:${shown(gid)}`;
  const columns = [
    shown(type).padEnd(9),
    shown(mode),
    owner.padEnd(11),
    shown(size).padStart(12),
    shown(modified).slice(0, 19),
    shown(path),
  ];
  return columns.join('  ') + (target === null ? '' : ` -> ${shown(target)}`);
}

export async function list(path: string, flags: FileFlags): Promise<void> {
  const [source, api] = [sourceOf(flags), await ApiClient.logIn()];
  for (let marker: string | undefined = ''; marker !== undefined;) {
    const page: unknown = await (
      await api.call(`${source}/files?${new URLSearchParams({ path, marker }).toString()}`)
    ).json();
    const files = isRecord(page) && Array.isArray(page.files) ? page.files.filter(isRecord) : [];
    for (const file of files) console.log(lineOf(file));
    marker = isRecord(page) && page.files_links ? String(files.at(-1)?.name) : undefined;
  }
}

/** Opened before anything can fail, so that only a file of our own making is ever removed. */
async function createNew(file: string): Promise<Writable> {
  try {
    return (await open(file, 'wx')).createWriteStream();
  } catch (error) {
    if (codeOf(error) === 'EEXIST') throw new SetupError(`${file} exists. Choose another name with --output.`);
    throw new SetupError(`The download failed: ${messageOf(error)}`);
  }
}

export async function download(path: string, flags: FileFlags): Promise<void> {
  const [source, api] = [sourceOf(flags), await ApiClient.logIn()];
  const { body } = await api.call(`${source}/files/content?${new URLSearchParams({ path }).toString()}`);
  const { output = basename(path) } = flags;
  const target = output === '-' ? process.stdout : await createNew(output);
  try {
    await pipeline(body ?? [], target);
  } catch (error) {
    if (output !== '-') await rm(output, { force: true });
    throw new SetupError(`The download failed: ${messageOf(error)}`);
  }
}

export async function restore(paths: string[], flags: FileFlags): Promise<void> {
  const [source, api] = [sourceOf(flags), await ApiClient.logIn()];
  await api.finish(
    await api.call(`${source}/action`, { restore_files: { paths, into: flags.into, share_id: flags.share } }),
  );
}
