import { basename, dirname, join } from 'node:path';
import type { Commands } from '../executor.js';

/** Written into every export's file. One without it is of release 0.1.0, and is due to be written again. */
export const HEADER = '# Written by Shareflow from its access rules. Changes here are lost.';

export const withHeader = (text: string): string => `${HEADER}\n${text}\n`;

/** A folder on the storage host from which an NFS server reads its exports. */
export class ExportFolder {
  private isTidy = false;

  constructor(
    private readonly executor: Commands,
    readonly path: string,
  ) {}

  pathOf(name: string): string {
    return join(this.path, name);
  }

  /** Without listing the folder. An error counts as no, so the caller must have a surer way for that answer. */
  surelyHas(name: string): Promise<boolean> {
    return this.executor.files.size(this.pathOf(name)).then(
      () => true,
      () => false,
    );
  }

  async write(name: string, text: string): Promise<void> {
    this.isTidy ||= await this.removeOldDrafts();
    await this.executor.files.write(this.pathOf(name), withHeader(text));
  }

  /** A process that is killed as it writes a file leaves its draft beside the folder. */
  private removeOldDrafts(): Promise<boolean> {
    const drafts = [
      '-type',
      'f',
      '-name',
      `${basename(this.path)}.????????-????-????-????-????????????`,
      '-mmin',
      '+1',
    ];
    return this.executor.succeeds(['find', dirname(this.path), '-maxdepth', '1', ...drafts, '-delete']);
  }
}
