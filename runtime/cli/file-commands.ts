import { type Command, Option } from 'commander';
import type { FileFlags } from './files.js';

export function addFileCommands(program: Command): void {
  const files = program
    .command('files')
    .description('list, download and restore single files, as the user in OS_USERNAME');
  const add = (usage: string, description: string): Command =>
    files
      .command(usage)
      .description(description)
      .addOption(new Option('--backup <id>', 'the backup to read').conflicts('snapshot'))
      .option('--snapshot <id>', 'the snapshot to read');

  add('list [path]', 'list a folder').action(async (path: string | undefined, flags: FileFlags) =>
    (await import('./files.js')).list(path ?? '/', flags),
  );
  add('download <path>', 'download a file')
    .option('--output <file>', 'a new file to write, or - for standard output (default: its own name)')
    .action(async (path: string, flags: FileFlags) => (await import('./files.js')).download(path, flags));
  add('restore <path...>', 'put files and folders back, while the share stays writable')
    .option('--into <folder>', 'a folder of the share to put them below (default: where they were)')
    .addOption(new Option('--share <id>', "another share than the backup's own").conflicts('snapshot'))
    .action(async (paths: string[], flags: FileFlags) => (await import('./files.js')).restore(paths, flags));
}
