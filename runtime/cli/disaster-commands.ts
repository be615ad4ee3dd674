import type { Command } from 'commander';
import type * as Disasters from './disasters.js';

const load = (): Promise<typeof Disasters> => import('./disasters.js');

export function addDisasterCommands(program: Command): void {
  const backend = program.command('backend').description('deal with a backend that is lost, named as HOST@BACKEND');
  const job = (name: string, description: string, key: 'failover' | 'failback' | 'write_off'): Command =>
    backend
      .command(`${name} <host>`)
      .description(description)
      .option('--concurrency <count>', 'how many shares at a time (default: 8)')
      .action(async (host: string, flags: object) => (await load()).runAndReport(key, { host, ...flags }));
  job('fail-over', 'promote a replica of every share that is active there', 'failover').option(
    '--force',
    'do not ask it for its last writes',
  );
  job('fail-back', 'give the shares that were failed over back to it, without loss', 'failback');
  job('write-off', 'give it up for good', 'write_off')
    .option('--rebuild', 'make the shares without a replica again, from their newest backups')
    .option('--force', 'even if it is up');
  backend
    .command('reinstate <host>')
    .description('use a backend that was written off again, as an empty one')
    .action(async (host: string) => (await load()).ask('services/reinstate', { host }));

  program
    .command('rebuild <share-id>')
    .description('make a share that has lost its storage again, from a backup')
    .option('--backup <id>', 'default: its newest')
    .action(async (id: string, { backup }: { backup?: string }) =>
      (await load()).ask(`shares/${encodeURIComponent(id)}/action`, { rebuild: { backup_id: backup } }),
    );

  const setAside = program.command('set-aside').description("data that is no share's any more");
  setAside
    .command('list')
    .description('list it, with its size')
    .action(async () => (await load()).listSetAsides());
  setAside
    .command('delete <id>')
    .description('destroy it')
    .action(async (id: string) => (await load()).ask(`set-asides/${encodeURIComponent(id)}`, undefined, 'DELETE'));
}
