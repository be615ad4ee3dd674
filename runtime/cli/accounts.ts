// `shareflow user` and `shareflow project`.
import { text } from 'node:stream/consumers';
import { type Command, Option } from 'commander';
import type * as Accounts from '../../commands/identity/accounts.js';
import { randomSecret } from '../../commands/secrets.js';
import type { Where } from './installation.js';

interface Flags extends Where {
  project: string;
  role: string;
  passwordStdin?: boolean;
}

type Work = (accounts: typeof Accounts, name: string, flags: Flags) => Promise<unknown>;

/** A password is never an argument, where other users could see it. */
async function withPassword(flags: Flags, use: (password: string) => Promise<unknown>): Promise<void> {
  const password = flags.passwordStdin ? (await text(process.stdin)).replace(/\r?\n$/, '') : randomSecret(18);
  await use(password);
  if (!flags.passwordStdin) console.log(`password: ${password}`);
}

const printId = ({ id }: { id: string }): void => console.log(`id: ${id}`);

export function addAccountCommands(program: Command, located: (command: Command) => Command): void {
  function add(parent: Command, usage: string, description: string, work: Work, ...options: Option[]): void {
    const command = located(parent.command(usage).description(description));
    for (const option of options) command.addOption(option);
    command.action(async () => {
      const [{ withInstallation }, accounts] = await Promise.all([
        import('./installation.js'),
        import('../../commands/identity/accounts.js'),
      ]);
      await withInstallation(command.opts<Flags>(), () => work(accounts, command.args[0] ?? '', command.opts<Flags>()));
    });
  }
  const inProject = new Option('--project <project>', "the project's name or id").makeOptionMandatory();
  const role = new Option('--role <role>', 'the role in the project')
    .choices(['admin', 'member', 'reader', 'service'])
    .default('member');
  const stdin = new Option('--password-stdin', 'read the password from standard input, instead of making one up');

  const project = program.command('project').description('manage the built-in projects');
  add(project, 'create <name>', 'make a project', (accounts, name) => accounts.createProject(name).then(printId));
  add(project, 'list', 'list the projects', async (accounts) => {
    for (const { id, name } of await accounts.listProjects()) console.log(`${id}  ${name}`);
  });
  add(project, 'delete <project>', 'delete a project that has no shares', (accounts, name) =>
    accounts.deleteProject(name),
  );

  const user = program.command('user').description('manage the built-in users');
  const create: Work = (accounts, name, flags) =>
    withPassword(flags, (password) => accounts.createUser(name, password, flags.project, flags.role).then(printId));
  add(user, 'create <name>', 'make a user with a role in a project', create, inProject, role, stdin);
  add(user, 'list', 'list the users and their roles', async (accounts) => {
    for (const { id, name, roles } of await accounts.listUsers()) console.log(`${id}  ${name}  ${roles.join(', ')}`);
  });
  const setPassword: Work = (accounts, name, flags) =>
    withPassword(flags, (password) => accounts.setPassword(name, password));
  add(user, 'set-password <user>', "change a user's password, and end their sessions", setPassword, stdin);
  add(
    user,
    'grant <user>',
    "set a user's role in a project",
    (accounts, name, flags) => accounts.grantRole(name, flags.project, flags.role),
    inProject,
    role,
  );
  add(
    user,
    'revoke <user>',
    'take a user out of a project',
    (accounts, name, flags) => accounts.revokeRole(name, flags.project),
    inProject,
  );
  add(user, 'delete <user>', 'delete a user', (accounts, name) => accounts.deleteUser(name));
}
