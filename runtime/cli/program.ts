// Each command loads its own modules, so that none waits for the others' dependencies.
import { Command, InvalidArgumentError, Option } from 'commander';
import { isIP } from 'node:net';
import { packageVersion } from '../../drivers/package-files.js';
import type { ImportFlags } from '../import/take-over.js';
import type { StackOptions } from '../stack/infrastructure.js';
import { addAccountCommands } from './accounts.js';
import type { DoctorFlags } from './doctor.js';
import type { Where } from './installation.js';
import { addOperatorCommands } from './remote/operator-commands.js';
import { addTenantCommands } from './remote/tenant-commands.js';

function port(text: string): number {
  if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= 65_535) return Number(text);
  throw new InvalidArgumentError('Give a number from 1 to 65535.');
}

function address(text: string): string {
  if (isIP(text)) return text;
  throw new InvalidArgumentError('Give an IP address, such as 0.0.0.0.');
}

function url(text: string): string {
  if (/^https?:\/\//.test(text) && URL.canParse(text)) return text;
  throw new InvalidArgumentError('Give a URL, such as https://shares.example.org/v2.');
}

function located(command: Command): Command {
  return command
    .option('--data-dir <dir>', "the embedded stack's folder", '.shareflow')
    .option('--config <file>', 'a configuration file');
}

const monitoringPort = new Option('--monitoring-port <number>', 'serve /metrics, /healthz and /readyz there').argParser(
  port,
);

export const program = new Command('shareflow')
  .description('Shared file systems on ZFS, behind the API of OpenStack Manila')
  .version(packageVersion())
  .showHelpAfterError('Add --help to see the options.');

located(program.command('up').description('run everything on this machine'))
  .option('--port <number>', "the API's port (default: 8786, or the last one used)", port)
  .option('--listen <address>', 'the address of the API and of NFS (default: 127.0.0.1)', address)
  .addOption(
    new Option('--driver <driver>', 'the storage of a new stack (default: zfs if it can run)').choices([
      'zfs',
      'directory',
    ]),
  )
  .option('--pool <dataset...>', "your own OpenZFS pools or datasets, for a new stack's two backends and its backups")
  .option('--share-servers', 'give each share network of a new stack an NFS server of its own')
  .option('--no-install', 'never install system packages')
  .action(async (options: StackOptions & Where) => (await import('./up.js')).up(options));

located(program.command('serve', { hidden: true })).action(async (where: Where) =>
  (await import('./serve.js')).serveEmbedded(where),
);

located(program.command('api').description('run an API process'))
  .option('--port <number>', 'overrides osapi_share_listen_port', port)
  .addOption(monitoringPort)
  .action(async (where: Where) => (await import('./serve.js')).serve(where, { api: true }));

located(program.command('worker').description('run a worker'))
  .option('--backend <name...>', 'the backends to serve (default: all that are enabled, and .backups)', [])
  .addOption(monitoringPort)
  .action(async (where: Where & { backend: string[] }) =>
    (await import('./serve.js')).serve(where, { api: false, worker: { backends: where.backend } }),
  );

const db = program.command('db').description('manage the database');
located(db.command('migrate').description('bring the schema up to date')).action(async (where: Where) =>
  (await import('./database.js')).migrateDatabase(where),
);
located(db.command('backup <file>').description('write the database to a file, while it is in use')).action(
  async (file: string, where: Where) => (await import('./database.js')).backUpDatabase(file, where),
);
located(db.command('restore <file>').description('replace the database with a backup')).action(
  async (file: string, where: Where) => (await import('./database.js')).restoreDatabase(file, where),
);

located(program.command('doctor').description('compare states, quota and storage with the database'))
  .option('--repair', 'mend what can be mended without destroying anything')
  .option('--recover', 'bring back what the storage and the backup stores know, and the database does not')
  .option('--dry-run', 'with --recover, only show what it would bring back')
  .action(async (flags: DoctorFlags) => (await import('./doctor.js')).doctor(flags));

located(
  program.command('operations [id]').description("list the running jobs, or follow one by its id or its resource's"),
).action(async (id: string | undefined, where: Where) => (await import('./operations.js')).operations(id, where));

located(program.command('import').description('take a site over').command('manila'))
  .description("take over the shares of Manila's ZFS driver where they are, with their ids")
  .option('--dry-run', 'only say what it would take, and what it cannot')
  .option('--backend <name...>', "only these of Manila's backends, and leave the catalog as it is", [])
  .option('--undo', 'give back the shares that nobody has changed here')
  .option('--manila-url <url>', "Manila's API, up to /v2 (default: the catalog's)", url)
  .option('--endpoint <url>', 'this API for the catalog, up to /v2 (default: by public_endpoint)', url)
  .option('--keep-catalog', "leave Keystone's catalog as it is")
  .option('--force', "go on although Manila's share service runs, or some shares must stay behind")
  .action(async (flags: ImportFlags & Where) => (await import('./import.js')).importManila(flags));

const config = program.command('config').description('check a configuration, or print a sample');
for (const [name, description] of [
  ['check', 'read the configuration and the policy, and try each backend'],
  ['sample', 'print every option with its default'],
  ['policy', 'print every policy rule with its default'],
] as const) {
  located(config.command(name).description(description)).action(async (where: Where) =>
    (await import('./config.js')).runConfigCommand(name, where),
  );
}

addAccountCommands(program, located);
addTenantCommands(program);
addOperatorCommands(program);
