import { Argument, type Command, InvalidArgumentError, Option } from 'commander';
import { PROTECTIONS } from '../../../domain/protection.js';
import { KEEP_PERIODS } from '../../../domain/retention.js';
import type { RestoreFlags } from './backups.js';
import { connected, count, printing, remote, waiting } from './declare.js';
import type { FileFlags } from './files.js';
import type { JobFlags } from './jobs.js';
import type { Format } from './output.js';
import type { ScheduleFlags } from './schedules.js';

const ALL_PROJECTS = new Option('--all-projects', 'as an administrator');

function keep(text: string): Record<string, number> {
  const pairs = text.split(',').map((pair): [string, number] => {
    const [period = '', number = ''] = pair.split('=');
    if (KEEP_PERIODS.some((known) => known === period)) return [period, count(number)];
    throw new InvalidArgumentError(`Give counts of ${KEEP_PERIODS.join(', ')}, such as daily=7,weekly=4.`);
  });
  return Object.fromEntries(pairs);
}

function addScheduleCommands(program: Command): void {
  const schedule = program.command('schedule').description('take snapshots and backups regularly, and thin them out');
  const timed = (command: Command): Command =>
    printing(command)
      .option('--time-zone <zone>', 'such as Europe/Paris (at first: UTC)')
      .option('--keep <counts>', 'such as last=3,daily=7,weekly=4', keep)
      .option('--pause', 'do not run it for now');
  const cron = ['--cron <times>', 'such as "0 3 * * *" or @daily'] as const;

  timed(remote(schedule, 'create <share>', 'add a schedule to a share'))
    .addArgument(new Argument('<kind>').choices(['snapshot', 'backup', 'verification']))
    .requiredOption(...cron)
    .option('--backup-type <type>', 'the store of its backups')
    .action(
      connected(({ api, schedules }, share: string, kind: string, flags: ScheduleFlags) =>
        schedules.create(api, share, kind, flags),
      ),
    );
  printing(remote(schedule, 'list [share]', 'list them, with their next runs'))
    .addOption(ALL_PROJECTS)
    .action(
      connected(({ api, schedules }, share: string | undefined, flags: Format) => schedules.list(api, share, flags)),
    );
  printing(remote(schedule, 'show <id>', 'show one, with its last run')).action(
    connected(({ api, schedules }, id: string, flags: Format) => schedules.show(api, id, flags)),
  );
  timed(remote(schedule, 'set <id>', 'change one'))
    .option(...cron)
    .addOption(new Option('--resume', 'run it again').conflicts('pause'))
    .action(connected(({ api, schedules }, id: string, flags: ScheduleFlags) => schedules.set(api, id, flags)));
  waiting(remote(schedule, 'run <id>', 'run one now')).action(
    connected(({ api, schedules }, id: string, flags: JobFlags) => schedules.run(api, id, flags)),
  );
  remote(schedule, 'delete <id>', 'delete one, and keep what it has made').action(
    connected(({ api, schedules }, id: string) => schedules.remove(api, id)),
  );
}

function addBackupCommands(program: Command): void {
  const backup = program.command('backup').description('verify and restore backups');
  waiting(remote(backup, 'verify <backup>', 'read it through, and exit with 1 unless it is intact')).action(
    connected(({ api, backups }, which: string, flags: JobFlags) => backups.verify(api, which, flags)),
  );
  printing(remote(backup, 'verification <backup>', 'show the result of its last verification')).action(
    connected(({ api, backups }, which: string, flags: Format) => backups.verification(api, which, flags)),
  );
  waiting(remote(backup, 'restore <backup>', 'restore all of it'))
    .option('--share <share>', "into another share than the backup's own")
    .option('--exact', 'also remove the files that the backup does not have')
    .addOption(new Option('--new-share <name>', 'into a new share').conflicts(['share', 'exact']))
    .option('--protocol <protocol>', 'of the new share', 'NFS')
    .option('--share-type <type>', 'of the new share')
    .action(connected(({ api, backups }, which: string, flags: RestoreFlags) => backups.restore(api, which, flags)));
}

function addFileCommands(program: Command): void {
  const group = program.command('files').description('list, download and restore single files');
  const add = (usage: string, description: string): Command =>
    remote(group, usage, description)
      .addOption(new Option('--backup <backup>', 'the backup to read').conflicts('snapshot'))
      .option('--snapshot <snapshot>', 'the snapshot to read');

  printing(add('list [path]', 'list a folder')).action(
    connected(({ api, files }, path: string | undefined, flags: FileFlags) => files.list(api, path ?? '/', flags)),
  );
  add('download <path>', 'download a file')
    .option('--output <file>', 'a new file to write, or - for standard output (default: its own name)')
    .action(connected(({ api, files }, path: string, flags: FileFlags) => files.download(api, path, flags)));
  waiting(add('restore <path...>', 'put files and folders back, while the share stays writable'))
    .option('--into <folder>', 'a folder of the share to put them below (default: where they were)')
    .addOption(new Option('--share <share>', "another share than the backup's own").conflicts('snapshot'))
    .action(connected(({ api, files }, paths: string[], flags: FileFlags) => files.restore(api, paths, flags)));
}

function addJobCommands(program: Command): void {
  const job = program.command('job').description('follow, complete and cancel jobs');
  printing(remote(job, 'list', 'list those that are under way'))
    .option('--share <share>', 'only those of one share')
    .option('--all', 'also timers, and those that have ended')
    .addOption(ALL_PROJECTS)
    .action(connected(({ api, jobs }, flags: Format) => jobs.list(api, flags)));
  printing(remote(job, 'show <id>', 'show one, with what it waits for')).action(
    connected(({ api, jobs }, id: string, flags: Format) => jobs.show(api, id, flags)),
  );
  printing(remote(job, 'wait <id>', 'show its progress until it ends')).action(
    connected(({ api, jobs }, id: string, flags: Format) => jobs.follow(api, id, flags)),
  );
  for (const [request, description] of [
    ['complete', 'let a migration, an evacuation or a rebalancing switch'],
    ['cancel', 'roll one back'],
  ] as const) {
    waiting(remote(job, `${request} <id>`, description)).action(
      connected(({ api, jobs }, id: string, flags: JobFlags) => jobs.ask(api, id, request, flags)),
    );
  }
}

export function addTenantCommands(program: Command): void {
  printing(remote(program, 'overview', 'list the shares, with how full and how well protected each is'))
    .addOption(new Option('--protection <state>', 'only these').choices(PROTECTIONS))
    .addOption(ALL_PROJECTS)
    .action(
      connected(async ({ api, output }, flags: Format & { protection?: string; allProjects?: boolean }) => {
        const query = { protection: flags.protection, all_tenants: flags.allProjects };
        const fields = ['id', 'name', 'size', 'file_bytes', 'protection', 'last_backup_at', 'replicated_at'];
        output.printRows(flags, await api.list('share-overviews', 'share_overviews', query), fields);
      }),
    );
  addScheduleCommands(program);
  addBackupCommands(program);
  addFileCommands(program);
  addJobCommands(program);
}
