// `shareflow files`
import { open, rm } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { codeOf, messageOf, SetupError } from '../../../domain/errors.js';
import { type ApiClient, type Row, withQuery } from './api-client.js';
import { finish, type JobFlags } from './jobs.js';
import { printJson } from './output.js';

export interface FileFlags extends JobFlags {
  backup?: string;
  snapshot?: string;
  output?: string;
  into?: string;
  share?: string;
}

function sourceOf(api: ApiClient, { backup, snapshot }: FileFlags): Promise<string> {
  if (backup !== undefined) return api.pathOf('backup', backup);
  if (snapshot !== undefined) return api.pathOf('snapshot', snapshot);
  throw new SetupError('Give --backup or --snapshot.');
}

function lineOf({ type, mode, uid, gid, size, modified_at: modified, path, link_target: target }: Row): string {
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

export async function list(api: ApiClient, path: string, flags: FileFlags): Promise<void> {
  const files = `${await sourceOf(api, flags)}/files`;
  if (flags.json) {
    printJson(await api.list(files, 'files', { path }));
    return;
  }
  for await (const page of api.pages(files, 'files', { path })) for (const file of page) console.log(lineOf(file));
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

export async function download(api: ApiClient, path: string, flags: FileFlags): Promise<void> {
  const { body } = await api.call(withQuery(`${await sourceOf(api, flags)}/files/content`, { path }));
  const { output = basename(path) } = flags;
  const target = output === '-' ? process.stdout : await createNew(output);
  try {
    await pipeline(body ?? [], target);
  } catch (error) {
    if (output !== '-') await rm(output, { force: true });
    throw new SetupError(`The download failed: ${messageOf(error)}`);
  }
}

export async function restore(api: ApiClient, paths: string[], flags: FileFlags): Promise<void> {
  const chosen = { paths, into: flags.into, share_id: flags.share && (await api.idOf('share', flags.share)) };
  await finish(api, await api.call(`${await sourceOf(api, flags)}/action`, { restore_files: chosen }), flags);
}
