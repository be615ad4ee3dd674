// Copies of folders that keep everything, or fail and name what they could not keep.
import { randomUUID } from 'node:crypto';
import { bytesOf, type FilePath } from '../../domain/files.js';
import { Executor } from '../executor.js';
import { confirmLocks } from '../lock-check.js';
import { pump } from '../pump.js';
import type { Backend, CopyControl, Volume } from '../share-driver.js';
import { runProgram, startProgram } from './program.js';

export interface Tree {
  executor: Executor;
  directory: string;
  /** It is refused while nothing is mounted there, rather than taken for an empty share. */
  isMount?: boolean;
}

export function treeAt({ executor, driver }: Backend, directory: string): Tree {
  return { executor, directory, isMount: driver.mountsVolumes };
}

export async function mountedTree({ backend, volume }: { backend: Backend; volume: Volume }): Promise<Tree> {
  return treeAt(backend, await backend.driver.ensureMounted(volume));
}

export interface BuildOptions {
  /** Names in the top folder to leave alone, on both sides. */
  ignore?: string[];
  /** What only the destination has stays. A folder in the way of a file is renamed to NAME.before-restore. */
  overlay?: boolean;
  /** Clients are using the destination, so each file appears whole. */
  inUse?: boolean;
  /** The destination's top folder keeps its owner, mode and the like. */
  keepTop?: boolean;
  /** One end is an NFS mount, which cannot carry everything. `completeTree` must follow. */
  overNfs?: boolean;
  /** Names the folder that files are made in. An overlay needs the same in each attempt, to clear what one has left. */
  id?: string;
}

export interface CopyOptions extends BuildOptions {
  /** A file with the same size and time is not taken to be the same. */
  byContent?: boolean;
  /** Large files of the source are emptied as they are copied, so that the pool never holds them twice. */
  consume?: boolean;
  paths?: FilePath[];
  /** The folder of the destination that stands for the source's top. */
  into?: FilePath;
}

export const whereIs = ({ directory, isMount }: Tree): object => ({ directory, isMount });

export function requestOf({ id = randomUUID(), ignore = [], ...options }: CopyOptions): object {
  return { ...options, workshop: `.shareflow-${id}`, ignore: ignore.map(bytesOf) };
}

/** Makes one folder equal to another. Between two hosts, all that is chosen travels, through this process. */
export async function copyTree(from: Tree, to: Tree, options: CopyOptions, control: CopyControl): Promise<void> {
  const request = { ...requestOf(options), from: whereIs(from), to: whereIs(to) };
  if (from.executor.id === to.executor.id) {
    await runProgram(to.executor, 'copy', request, control);
    return;
  }
  await confirmLocks();
  const sender = startProgram(from.executor, 'send', { ...request, withContent: true });
  await pump(sender, startProgram(to.executor, 'receive', request), control);
}

/** Gives a copy that has its files' content all the rest, as the source has it on its own host. */
export async function completeTree(from: Tree, to: Tree, options: BuildOptions, signal: AbortSignal): Promise<void> {
  const request = { ...requestOf(options), from: whereIs(from), to: whereIs(to), withContent: false };
  await confirmLocks();
  await pump(startProgram(from.executor, 'send', request), startProgram(to.executor, 'complete', request), { signal });
}

/** Reads two folders of one host through, and fails if any name or content differs. */
export async function verifyTree(from: Tree, to: Tree, options: BuildOptions, signal: AbortSignal): Promise<void> {
  await runProgram(to.executor, 'compare', { ...requestOf(options), from: whereIs(from), to: whereIs(to) }, { signal });
}

/** Removes what a copy with this id left half made. */
export async function sweepTree(tree: Tree, id: string, signal: AbortSignal): Promise<void> {
  await runProgram(tree.executor, 'sweep', { ...requestOf({ id }), to: whereIs(tree) }, { signal });
}
